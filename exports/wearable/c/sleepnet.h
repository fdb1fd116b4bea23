/* SleepNet multichannel_tcn 409cafb48d602b8c: a detector of apnea, fed a second at a time.
 * Research software, not a diagnostic device.
 */
#ifndef SLEEPNET_H
#define SLEEPNET_H

#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* A row is one second of every sensor's samples, side by side. NAN is invalid or absent. */
#define SLEEPNET_WIDTH 2
#define SLEEPNET_SPO2_COLUMN 0 /* in % */
#define SLEEPNET_SPO2_RATE_HZ 1
#define SLEEPNET_PULSE_COLUMN 1 /* in bpm */
#define SLEEPNET_PULSE_RATE_HZ 1

#define SLEEPNET_DELAY_S 74

/* A minute is apneic if events cover 5 s of it: nearly always, if its fifth highest second reaches this. */
#define SLEEPNET_MINUTE_THRESHOLD 0.2315f

/* An event is a run of seconds that reach the threshold, once short gaps are closed. */
#define SLEEPNET_SECOND_THRESHOLD 0.2315f
#define SLEEPNET_LONGEST_GAP_S 0.0f
#define SLEEPNET_SHORTEST_EVENT_S 10.0f

typedef struct {
    float rows[1][845];
} sleepnet_state;

/* Begin a night. A static state begins as if reset. */
void sleepnet_reset(sleepnet_state *state);

/* Take a second, and return the probability of the second SLEEPNET_DELAY_S ago. */
float sleepnet_step(sleepnet_state *state, const float samples[SLEEPNET_WIDTH]);

/* The night's events and index, as `sleepnet predict` gives them without sleep stages.
 *
 * Send a fresh reading at least every 10 s, or NAN. Python sets aside readings that are held,
 * interpolated or stuck, or beats that are irregular or rigid, and grades what is left.
 * This cannot, and so refuses the whole night. */

typedef struct {
    int32_t onset_s, duration_s;
} sleepnet_event;

typedef void sleepnet_on_event(const sleepnet_event *event, void *context);

enum { SLEEPNET_CANNOT_SAY = -1, SLEEPNET_NORMAL, SLEEPNET_MILD, SLEEPNET_MODERATE, SLEEPNET_SEVERE };

/* Rates are an hour. They are NAN under 2 valid hours, if they rest on such readings, if SpO2 is
 * needed and covers under half of the night, or if the signal spans over 14 hours. The severity is
 * also SLEEPNET_CANNOT_SAY if the interval spans every class, or if smoothed SpO2 looks normal. */
typedef struct {
    float index, index_interval[2]; /* the estimate of the scorers' index, and its 80% interval */
    float events_per_hour, valid_hours;
    int severity;
    int stuck; /* a sensor was held, interpolated or stuck, for some or all of the night */
} sleepnet_summary;

/* From here to sleepnet_night, all is private. */
enum {
    SLEEPNET_BASES_ = 1, /* what rates may be over: valid time */
    SLEEPNET_CLASSES_ = 1,
    SLEEPNET_SLEEP_LAG_S_ = 0, /* an epoch waits for the next */
    SLEEPNET_MARGIN_S_ = 5, /* the most that an event is stretched at each end */
    SLEEPNET_HISTORY_S_ = 10 + SLEEPNET_MARGIN_S_ + 1,
    SLEEPNET_FALL_S_ = 45 + 1,
    SLEEPNET_LAGS_ = 6,
    SLEEPNET_GAPS_ = 20, /* the fewest between changes that show a held signal */
    SLEEPNET_LINE_PERIODS_ = 6
};

/* Running totals. They may wrap around, since only differences count. */
typedef struct {
    uint32_t seconds[SLEEPNET_BASES_];
} sleepnet_totals_;

typedef struct {
    int32_t start, stop; /* none while stop is 0 */
    sleepnet_totals_ before, after;
} sleepnet_span_;

typedef struct {
    float probability; /* NAN if invalid */
} sleepnet_answer_;

typedef struct {
    uint16_t changes, jumps, gaps, long_gaps;
} sleepnet_changes_;

typedef struct {
    unsigned ruled_out : 24; /* a bit for each phase */
    unsigned evidence : 8; /* the log of the odds that the others are no luck, in tenths */
} sleepnet_phases_;

typedef struct {
    int32_t seconds, changed_s, bent_s; /* the valid ones, and when it last changed and bent */
    float last, size, least_size; /* its last reading, its last change and its smallest */
    unsigned gap_s : 12, still_s : 13; /* the seconds before the last change, and valid ones since */
    unsigned changes_to_skip : 2, was_echo : 1, varies : 1, keeps_a_clock : 1;
    unsigned is_coarse : 1, was_used : 1; /* a sensor on standby may not have been */
    uint16_t gaps_s[SLEEPNET_GAPS_];
    sleepnet_changes_ spans[2]; /* this hour's and the night's */
    sleepnet_phases_ periods[SLEEPNET_LINE_PERIODS_];
} sleepnet_quality_;

typedef struct {
    unsigned smooth : 24, bases : 8;
} sleepnet_spo2_;

typedef struct {
    uint16_t count, changed;
} sleepnet_pairs_;

typedef struct {
    uint16_t valid_s, first_hour; /* in this hour; and the first that was half valid, from 1 */
    uint8_t is_several_nights, had_faulty_rhythm;
    uint8_t spo2[32];
    int32_t moves[2];
} sleepnet_doubts_;

typedef struct {
    sleepnet_state state;
    sleepnet_on_event *on_event;
    void *context;
    int32_t seconds, steps, shortest_s, spell_start, spell_stop;
    uint8_t is_child, is_sure, is_valid[SLEEPNET_DELAY_S / 8 + 1];
    sleepnet_quality_ sensors[2];
    sleepnet_doubts_ doubts;
    struct {
        int32_t events[SLEEPNET_CLASSES_], spo2_s, falls;
    } over[SLEEPNET_BASES_];
    sleepnet_totals_ totals, history[SLEEPNET_HISTORY_S_];
    sleepnet_span_ run, joined, stretched, event;
} sleepnet_night;

/* Begin a night. `age` is in years, or NAN for an adult. `on_event` may be NULL; it gets each event
 * in order, with `context`, as soon as no later second can change it. */
void sleepnet_night_begin(sleepnet_night *night, float age, sleepnet_on_event *on_event,
                          void *context);

/* Take a second, in place of sleepnet_step. Returns the probability of the second
 * SLEEPNET_DELAY_S ago, or NAN if no sensor was valid then. */
float sleepnet_night_add(sleepnet_night *night, const float samples[SLEEPNET_WIDTH]);

/* Score the last seconds, and sum the night up. Begin again before adding any more. */
sleepnet_summary sleepnet_night_end(sleepnet_night *night);

#ifdef __cplusplus
}
#endif

#endif
