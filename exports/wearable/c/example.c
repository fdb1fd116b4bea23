/* Feeds the detector the rows of test_vectors.json, and checks its answers.
 *
 *     cc -O2 example.c sleepnet.c sleepnet_graph.c -lm -o example && ./example
 */
#include <math.h>
#include <stdio.h>
#include <string.h>

#include "sleepnet.h"
#include "test_vectors.h"

static sleepnet_state state;
static sleepnet_night night;
static int events_given, events_right;

static void check_event(const sleepnet_event *event, void *context) {
    const int at = events_given++;
    (void)context;
    events_right += at < TEST_EVENTS && memcmp(event, &test_events[at], sizeof *event) == 0;
}

static int is_near(float found, float expected) {
    return isnan(expected) ? isnan(found) : fabsf(found - expected) <= TEST_NIGHT_TOLERANCE;
}

/* The same rows over and over make a night that is long enough for an index. */
static int is_night_right(void) {
    sleepnet_night_begin(&night, TEST_AGE, check_event, NULL);
    for (int second = 0; second < TEST_REPEATS * TEST_SECONDS; second++)
        sleepnet_night_add(&night, test_samples[second % TEST_SECONDS]);
    const sleepnet_summary summary = sleepnet_night_end(&night);
    int right = events_given == TEST_EVENTS && events_right == TEST_EVENTS;
    right &= is_near(summary.index, test_summary.index);
    right &= is_near(summary.index_interval[0], test_summary.index_interval[0]);
    right &= is_near(summary.index_interval[1], test_summary.index_interval[1]);
    right &= is_near(summary.severity, test_summary.severity);
    right &= is_near(summary.events_per_hour, test_summary.events_per_hour);
    right &= is_near(summary.valid_hours, test_summary.valid_hours);
    right &= is_near(summary.stuck, test_summary.stuck);
    return right;
}

static int is_refused(const struct test_awkward_night *fault) {
    float row[SLEEPNET_WIDTH];
    sleepnet_night_begin(&night, TEST_AGE, NULL, NULL);
    for (int second = 0; second < fault->seconds; second++) {
        test_awkward_row(fault, second, row);
        sleepnet_night_add(&night, row);
    }
    const sleepnet_summary summary = sleepnet_night_end(&night);
    return summary.severity == SLEEPNET_CANNOT_SAY && isnan(summary.index) &&
           summary.stuck >= fault->stuck;
}

int main(void) {
    int wrong = 0;
    sleepnet_reset(&state);
    for (int second = 0; second < TEST_SECONDS; second++) {
        float probability = sleepnet_step(&state, test_samples[second]);
        wrong += !(fabsf(probability - test_probability[second]) <= TEST_TOLERANCE);
    }
    printf("%d of %d answers are right\n", TEST_SECONDS - wrong, TEST_SECONDS);
    const int is_right = is_night_right();
    printf("the night's %d events and its index are %s\n", TEST_EVENTS, is_right ? "right" : "wrong");
    int refused = 0;
    for (int at = 0; at < TEST_AWKWARD_NIGHTS; at++) refused += is_refused(&test_awkward_nights[at]);
    printf("%d of %d awkward nights are refused\n", refused, TEST_AWKWARD_NIGHTS);
    wrong += !is_right + TEST_AWKWARD_NIGHTS - refused;
    return wrong != 0;
}
