/* Firmware that runs the test vectors and prints what they cost, through semihosting. */
#include <math.h>
#include <stdint.h>
#include <string.h>

#include "sleepnet.h"
#include "test_vectors.h"

#define CPACR (*(volatile uint32_t *)0xE000ED88)
#define SYSTICK ((volatile uint32_t *)0xE000E010)
enum { CONTROL, RELOAD, CURRENT };
enum { SYS_WRITE0 = 0x04, SYS_EXIT = 0x18, SUCCEEDED = 0x20026, FAILED = 0x20023 };
enum { TICK_MASK = 0xFFFFFF, PAINT = 0x5A, CALIBRATION_LOOPS = 1000000 };

extern char data_start[], data_end[], data_image[], bss_end[], stack_top[], flash_bytes[];

static void semihost(uint32_t operation, uintptr_t argument) {
    register uint32_t r0 __asm__("r0") = operation;
    register uintptr_t r1 __asm__("r1") = argument;
    __asm__ volatile("bkpt 0xAB" : "+r"(r0) : "r"(r1) : "memory");
}

static void print(const char *name, uint32_t value) {
    char text[13] = {[11] = '\n'}, *first = text + 11;
    do *--first = '0' + value % 10;
    while (value /= 10);
    *--first = ' ';
    semihost(SYS_WRITE0, (uintptr_t)name);
    semihost(SYS_WRITE0, (uintptr_t)first);
}

static uint32_t ticks_since(uint32_t start) {
    return (start - SYSTICK[CURRENT]) & TICK_MASK;
}

static float instructions_a_tick(void) {
    uint32_t loops = CALIBRATION_LOOPS, start = SYSTICK[CURRENT];
    __asm__ volatile("1: subs %0, #1\n bne 1b" : "+r"(loops) : : "cc");
    return 2.0f * CALIBRATION_LOOPS / ticks_since(start);
}

static uint32_t ticks, most_ticks;

static void count_since(uint32_t start) {
    const uint32_t own = ticks_since(start);
    ticks += own;
    if (own > most_ticks) most_ticks = own;
}

static uint32_t right_steps(sleepnet_state *state) {
    uint32_t right = 0;
    for (int second = 0; second < TEST_SECONDS; second++) {
        uint32_t start = SYSTICK[CURRENT];
        float probability = sleepnet_step(state, test_samples[second]);
        count_since(start);
        right += fabsf(probability - test_probability[second]) <= TEST_TOLERANCE;
    }
    return right;
}

#ifdef TEST_REPEATS
static sleepnet_night state;
static uint32_t events, right_events;

static void check_event(const sleepnet_event *event, void *context) {
    right_events += events < TEST_EVENTS && !memcmp(event, &test_events[events], sizeof *event);
    events++;
}

static int is_near(float found, float expected) {
    return isnan(expected) ? isnan(found) : fabsf(found - expected) <= TEST_NIGHT_TOLERANCE;
}

static uint32_t refused_nights(void) {
    uint32_t refused = 0;
    for (int at = 0; at < TEST_AWKWARD_NIGHTS; at++) {
        float row[SLEEPNET_WIDTH];
        sleepnet_night_begin(&state, TEST_AGE, NULL, NULL);
        for (int second = 0; second < test_awkward_nights[at].seconds; second++) {
            test_awkward_row(&test_awkward_nights[at], second, row);
            sleepnet_night_add(&state, row);
        }
        refused += sleepnet_night_end(&state).severity == SLEEPNET_CANNOT_SAY;
    }
    return refused;
}

/* Returns how many seconds the ticks are of. */
static uint32_t run(void) {
    print("right", right_steps(&state.state));
    ticks = 0;
    sleepnet_night_begin(&state, TEST_AGE, check_event, NULL);
    for (int second = 0; second < TEST_REPEATS * TEST_SECONDS; second++) {
        uint32_t start = SYSTICK[CURRENT];
        sleepnet_night_add(&state, test_samples[second % TEST_SECONDS]);
        count_since(start);
    }
    uint32_t start = SYSTICK[CURRENT];
    const sleepnet_summary found = sleepnet_night_end(&state);
    ticks += ticks_since(start);
    print("events", events > TEST_EVENTS ? events : TEST_EVENTS);
    print("right_events", right_events);
    print("right_index", is_near(found.index, test_summary.index) &&
                             is_near(found.index_interval[0], test_summary.index_interval[0]) &&
                             is_near(found.index_interval[1], test_summary.index_interval[1]));
    print("awkward", TEST_AWKWARD_NIGHTS);
    print("refused", refused_nights());
    return TEST_REPEATS * TEST_SECONDS;
}
#else
static sleepnet_state state;

static uint32_t run(void) {
    print("right", right_steps(&state));
    return TEST_SECONDS;
}
#endif

static void __attribute__((noinline)) measure(void) {
    const uint32_t seconds = run();
    char *deepest = bss_end;
    while (*deepest == PAINT) deepest++;
    print("flash", (uintptr_t)flash_bytes);
    print("data", bss_end - data_start);
    print("state", sizeof state);
    print("stack", stack_top - deepest);
    print("instructions", instructions_a_tick() * ticks / seconds);
    print("busiest", instructions_a_tick() * most_ticks);
    print("seconds", TEST_SECONDS);
}

static void reset(void) {
    CPACR |= 0xF << 20; /* switch the floating-point unit on */
    __asm__ volatile("dsb\n isb");
    memcpy(data_start, data_image, data_end - data_start);
    memset(data_end, 0, bss_end - data_end);
    memset(bss_end, PAINT, stack_top - 256 - bss_end); /* all but this function's own stack */
    SYSTICK[RELOAD] = TICK_MASK;
    SYSTICK[CONTROL] = 5; /* on, from the processor's clock */
    measure();
    semihost(SYS_EXIT, SUCCEEDED);
}

static void fault(void) {
    semihost(SYS_EXIT, FAILED);
}

__attribute__((section(".vectors"), used)) static const void *const vectors[] = {
    stack_top, reset, fault, fault};
