#if defined(__FAST_MATH__) || defined(_M_FP_FAST) || \
    (defined(__FINITE_MATH_ONLY__) && __FINITE_MATH_ONLY__)
#error "SleepNet marks invalid samples by NaN. Build this file without -ffast-math, -Ofast and -ffinite-math-only."
#endif

#include "sleepnet.h"

#include <float.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

/* In sleepnet_graph.c. Each but the last makes an entry for a delay line from the lines before. */
void sleepnet_stage0(const float samples[1][2], float entry0[1][2]);
void sleepnet_stage1(const float line0[1][2], float entry1[1][4]);
void sleepnet_stage2(const float line1[90][4], float entry2[1][6]);
void sleepnet_stage3(const float line2[8][6], float entry3[1][12]);
void sleepnet_stage4(const float line3[3][12], float entry4[1][12]);
void sleepnet_stage5(const float line4[7][12], float entry5[1][12]);
void sleepnet_stage6(const float line5[7][12], float entry6[1][12]);
void sleepnet_stage7(const float line6[19][12], float entry7[1][1]);
void sleepnet_stage8(const float clock[1][1], const float line7[2][1], float probability[1][1]);

/* Drop a line's oldest entry, and return the place for its newest. */
static void *pushed(float *line, size_t length, size_t width) {
    memmove(line, line + width, (length - 1) * width * sizeof *line);
    return line + (length - 1) * width;
}

/* The state is the second within the hop, and then the lines. */
static void step(sleepnet_state *state, const float samples[1][SLEEPNET_WIDTH],
                 float probability[1][1]) {
    float *all = state->rows[0];
    const int second = (int)all[0];
    void *clock = all;
    void *line0 = all + 1;
    void *line1 = all + 3;
    void *line2 = all + 363;
    void *line3 = all + 411;
    void *line4 = all + 447;
    void *line5 = all + 531;
    void *line6 = all + 615;
    void *line7 = all + 843;
    sleepnet_stage0(samples, pushed(all + 1, 1, 2));
    sleepnet_stage1(line0, pushed(all + 3, 90, 4));
    sleepnet_stage2(line1, pushed(all + 363, 8, 6));
    if (second % 4 == 2) sleepnet_stage3(line2, pushed(all + 411, 3, 12));
    if (second % 4 == 2) sleepnet_stage4(line3, pushed(all + 447, 7, 12));
    if (second % 4 == 2) sleepnet_stage5(line4, pushed(all + 531, 7, 12));
    if (second % 4 == 2) sleepnet_stage6(line5, pushed(all + 615, 19, 12));
    if (second % 4 == 2) sleepnet_stage7(line6, pushed(all + 843, 2, 1));
    sleepnet_stage8(clock, line7, probability);
    all[0] = (float)((second + 1) % 4);
}

void sleepnet_reset(sleepnet_state *state) {
    memset(state, 0, sizeof *state);
}

float sleepnet_step(sleepnet_state *state, const float samples[SLEEPNET_WIDTH]) {
    float probability[1][1];
    step(state, (const float (*)[SLEEPNET_WIDTH])samples, probability);
    return probability[0][0];
}

/* The night's scoring. The answers come SLEEPNET_DELAY_S behind the samples. */

enum { SENSORS = 2 };
static const struct {
    int width;
    float lowest, highest;
    uint8_t is_slow, is_standby, is_essential;
} sensors[SENSORS] = {
    {1, 30.0f, 100.5f, 1, 0, 1}, /* spo2 */
    {1, 20.0f, 250.0f, 1, 1, 0}, /* pulse */
};

static int32_t least(int32_t one, int32_t other) {
    return one < other ? one : other;
}

/* Signal quality: whether a slow sensor is stuck, held or interpolated. Python judges a whole night
 * at once. Here each change of the reading is judged as it comes. */
enum { HOUR, NIGHT };
enum { PHASES = 24, ALL_PHASES = (1 << PHASES) - 1, PROOF = 155 /* odds of five million */ };
static const int16_t line_periods_s[SLEEPNET_LINE_PERIODS_] = {600, 300, 120, 60, 30, 20};

/* Whether nearly all of the last gaps between changes are multiples of this period. */
static int keeps_to(const sleepnet_quality_ *quality, int period_s) {
    int misses = 0;
    for (int at = 0; at < SLEEPNET_GAPS_ && misses <= SLEEPNET_GAPS_ / 10; at++) {
        const int gap_s = quality->gaps_s[at], readings = (gap_s + period_s / 2) / period_s;
        const int error_s = abs(gap_s - (readings ? readings : 1) * period_s);
        misses += error_s > 1 && 15 * error_s > period_s;
    }
    return misses <= SLEEPNET_GAPS_ / 10;
}

/* A held signal changes rarely, and then by the clock or in jumps. */
static int is_held(const sleepnet_quality_ *quality, int span) {
    const sleepnet_changes_ *in = &quality->spans[span];
    const int jumps_often = 100 * in->jumps >= 20 * in->changes;
    return in->gaps >= SLEEPNET_GAPS_ && 100 * in->long_gaps >= 90 * in->gaps &&
           quality->varies && (quality->keeps_a_clock || jumps_often);
}

static void count_change(sleepnet_quality_ *quality, int32_t gap_s, float size) {
    /* A reading that arrives within a second changes that second's mean, and then the next one's. */
    const int is_echo = gap_s == 1 && quality->gap_s != 1;
    gap_s += quality->was_echo;
    quality->was_echo = is_echo;
    for (int span = HOUR; span <= NIGHT; span++) {
        sleepnet_changes_ *in = &quality->spans[span];
        if (in->changes == UINT16_MAX) continue;
        in->jumps += fabsf(size) > 2.5f * quality->least_size;
        if (!in->changes++ || is_echo) continue;
        in->gaps++;
        in->long_gaps += gap_s > 10;
    }
    if (is_echo) return;
    memmove(quality->gaps_s + 1, quality->gaps_s, sizeof quality->gaps_s - sizeof *quality->gaps_s);
    quality->gaps_s[0] = (uint16_t)least(gap_s, UINT16_MAX);
    for (int period_s = least(gap_s + 1, 900); period_s > 10; period_s--)
        quality->keeps_a_clock |= keeps_to(quality, period_s);
}

/* An interpolated signal bends only at its readings, so a bend between these seconds rules out every
 * other phase of their period. A phase that outlasts more bends than luck explains is theirs. */
static void count_bend(sleepnet_quality_ *quality, int32_t first_s, int32_t last_s) {
    for (int at = 0; at < SLEEPNET_LINE_PERIODS_; at++) {
        const int32_t period_s = line_periods_s[at], first = first_s * PHASES / period_s;
        const int32_t phases = last_s * PHASES / period_s - first + 1;
        if (phases >= PHASES) continue;
        sleepnet_phases_ *period = &quality->periods[at];
        const uint32_t span = (UINT32_C(1) << phases) - 1, shift = first % PHASES;
        period->ruled_out |= ~(span << shift | span >> (PHASES - shift));
        if (period->ruled_out == ALL_PHASES) period->ruled_out = period->evidence = 0;
        else if (first_s / period_s != quality->bent_s / period_s) /* once for each reading */
            period->evidence += (unsigned)(10 * logf((float)PHASES / phases) + 0.5f);
        quality->is_coarse |= period->evidence >= PROOF;
    }
    quality->bent_s = first_s;
}

/* Rounded or not, a straight line changes by the same size after the same time, give or take. */
static void follow_slope(sleepnet_quality_ *quality, int32_t gap_s, float size) {
    const int32_t at_s = quality->changed_s, before_s = quality->gap_s;
    if (abs(gap_s - before_s) <= 2 && fabsf(size - quality->size) <= 1.5f * quality->least_size)
        return;
    /* The bend lies within the shorter gap's length of the last change, and after it at a peak. */
    const int32_t reach_s = least(gap_s, before_s) + 1;
    const int is_peak = size * quality->size < 0 && gap_s <= before_s + 2;
    count_bend(quality, is_peak ? at_s : at_s - least(reach_s, at_s), at_s + least(reach_s, gap_s - 1));
}

/* Take the second `now`, before `seconds` counts it. */
static void follow_quality(sleepnet_quality_ *quality, int32_t now, float reading) {
    if (now % 3600 == 0) {
        quality->is_coarse |= is_held(quality, HOUR);
        memset(&quality->spans[HOUR], 0, sizeof *quality->spans);
    }
    if (isnan(reading) || !quality->seconds) quality->changes_to_skip = 2; /* a slope takes three */
    if (isnan(reading)) return;
    const float size = quality->seconds ? reading - quality->last : 0;
    if (fabsf(size) > 0.001f) {
        const int32_t gap_s = now - quality->changed_s;
        const int is_first = !quality->spans[NIGHT].changes;
        if (is_first || fabsf(size) < quality->least_size) quality->least_size = fabsf(size);
        /* A flicker between two values a point apart leaves no room for a desaturation. */
        quality->varies |= fabsf(size) > 1.001f || (!is_first && fabsf(size + quality->size) > 0.001f);
        count_change(quality, gap_s, size);
        if (quality->changes_to_skip) quality->changes_to_skip--;
        else follow_slope(quality, gap_s, size);
        quality->changed_s = now;
        quality->gap_s = least(gap_s, 3600);
        quality->size = size;
        quality->still_s = 0;
    }
    quality->last = reading;
    quality->is_coarse |= ++quality->still_s >= 7200;
}

static int is_coarse(const sleepnet_quality_ *quality) {
    const int hardly_changes = quality->seconds >= 7200 &&
                               quality->seconds / 900 >= quality->spans[NIGHT].changes;
    return quality->is_coarse || hardly_changes || is_held(quality, HOUR) || is_held(quality, NIGHT);
}

/* What keeps a night from having an index, or a class: see "Signal quality" in SleepNet's manual. */

static void follow_hours(sleepnet_doubts_ *doubts, int32_t now, int is_valid) {
    if (now % 3600 == 0) doubts->valid_s = 0;
    if (!is_valid || ++doubts->valid_s != 1800) return;
    if (!doubts->first_hour) doubts->first_hour = 1 + now / 3600;
    doubts->is_several_nights |= 1 + now / 3600 - doubts->first_hour >= 14;
}

/* Count SpO2's moves over 6 s and over 32 s, in whole numbers. 0 is invalid. */
static void follow_moves(sleepnet_doubts_ *doubts, int32_t now, float spo2) {
    const int whole = isnan(spo2) ? 0 : (int)(spo2 + 0.5f);
    const int before[2] = {doubts->spo2[(now + 26) % 32], doubts->spo2[now % 32]};
    for (int at = 0; at < 2; at++)
        doubts->moves[at] += whole && before[at] && abs(whole - before[at]) >= 2;
    doubts->spo2[now % 32] = (uint8_t)whole;
}

static int is_smoothed(const sleepnet_doubts_ *doubts) {
    return doubts->moves[1] >= 40 && 100 * doubts->moves[0] < 8 * doubts->moves[1];
}

/* A run of seconds becomes an event in stages: runs are joined, then stretched, then merged. */

static void give_event(sleepnet_night *night) {
    const sleepnet_span_ *span = &night->event;
    sleepnet_event event = {0};
    int kind = 0;
    event.onset_s = span->start;
    event.duration_s = least(span->stop, night->seconds) - span->start;
    for (int base = 0; base < SLEEPNET_BASES_; base++)
        night->over[base].events[kind] += span->after.seconds[base] != span->before.seconds[base];
    night->event.stop = 0;
    if (night->on_event) night->on_event(&event, night->context);
}

/* Stretch it at once, while the history still holds the totals from before its start. */
static void join_run(sleepnet_night *night, int32_t now) {
    sleepnet_span_ *joined = &night->joined, *stretched = &night->stretched;
    if (!joined->stop) *joined = night->run;
    joined->stop = now;
    joined->after = night->totals;
    *stretched = *joined;
    const int32_t length = now - joined->start, margin = (night->shortest_s - length + 1) / 2;
    if (length < least(10, night->shortest_s)) {
        stretched->stop = 0;
    } else if (margin > 0) {
        stretched->start -= least(margin, joined->start);
        stretched->stop += margin;
        stretched->before = night->history[stretched->start % SLEEPNET_HISTORY_S_];
    }
}

static void merge_stretched(sleepnet_night *night) {
    if (night->event.stop && night->stretched.start > night->event.stop) give_event(night);
    if (!night->event.stop) night->event = night->stretched;
    night->event.stop = night->stretched.stop;
    night->event.after = night->stretched.after;
}

/* The totals are those before the second `now`. */
static void follow_events(sleepnet_night *night, int32_t now, float probability) {
    night->history[now % SLEEPNET_HISTORY_S_] = night->totals;
    if (now <= night->stretched.stop) night->stretched.after = night->totals;
    if (now <= night->event.stop) night->event.after = night->totals;

    int lasts = probability >= SLEEPNET_SECOND_THRESHOLD;
    if (lasts) { /* a spell without a pause of its own is given one */
        if (!night->spell_stop || now - night->spell_stop >= 10) night->spell_start = now;
        night->spell_stop = now + 1;
        lasts = (now - night->spell_start) % 130 < 120;
    }
    if (lasts) {
        if (!night->run.stop) {
            night->run.start = now;
            night->run.before = night->totals;
        }
        night->run.stop = now + 1;
        night->is_sure |= probability >= SLEEPNET_SECOND_THRESHOLD;
    } else {
        if (night->is_sure) join_run(night, now);
        night->run.stop = night->is_sure = 0;
    }

    const int32_t next_run = night->run.stop ? night->run.start : now + 1;
    if (night->joined.stop && next_run - night->joined.stop > 0) {
        if (night->stretched.stop) merge_stretched(night);
        night->joined.stop = 0;
    }
    const int32_t next_start = night->joined.stop ? night->joined.start : next_run;
    if (night->event.stop && next_start - SLEEPNET_MARGIN_S_ > night->event.stop) give_event(night);
}

static float hundredths(float value) {
    return isnan(value) ? value : (float)(int32_t)(100 * value + 0.5f) / 100;
}

static float per_hour(int32_t count, int32_t seconds) {
    return seconds >= 7200 ? 3600.0f * count / seconds : NAN;
}

/* The valid seconds of the scarcest of some sensors, which are given as a bit each. */
static inline int32_t seconds_with(const sleepnet_night *night, unsigned sensors) {
    int32_t seconds = (int32_t)night->totals.seconds[0];
    for (int at = 0; at < SENSORS; at++)
        if (sensors >> at & 1) seconds = least(seconds, night->sensors[at].seconds);
    return seconds;
}

static inline int has(const sleepnet_night *night, unsigned sensors) {
    return 2 * seconds_with(night, sensors) >= seconds_with(night, 0);
}

/* The index is a weighted sum of events, odi_3, probability. */
enum { RATES = 3, KNOTS = 4 };
static const struct estimator {
    unsigned sensors;
    float weights[RATES], spread, offset;
} estimators[] = {
    {3u /* spo2, pulse */, {1.0f, 0.0f, 0.0f}, 1.2165f, 5.0f,},
    {1u /* spo2 */, {1.0f, 0.0f, 0.0f}, 1.2165f, 5.0f,},
    {0u /* any others */, {1.0f, 0.0f, 0.0f}, 1.8247499999999999f, 5.0f,},
};

static void estimate(const sleepnet_night *night, const float rates[RATES],
                     sleepnet_summary *summary) {
    const struct estimator *chosen = estimators;
    while (!has(night, chosen->sensors)) chosen++;
    const float most = rates[0] > 120 ? rates[0] : 120;
    float index = 0;
    for (int rate = 0; rate < RATES; rate++) index += chosen->weights[rate] * rates[rate];
    if (index > most) index = most;
    const float shortfall = 3600.0f / seconds_with(night, chosen->sensors) - 1.0f / 6;
    const float widening = shortfall > 0 ? 4.0f * shortfall : 0;
    const float spread = sqrtf(chosen->spread * chosen->spread + widening);
    summary->index = hundredths(index);
    for (int at = 0; at < 2; at++) {
        const float end = sqrtf(index + chosen->offset) + (at ? spread : -spread);
        const float rate = end * end - chosen->offset;
        summary->index_interval[at] = end > 0 && rate > 0 ? hundredths(rate) : 0;
    }
}

static sleepnet_summary summarised(const sleepnet_night *night) {
    sleepnet_summary summary = {0};
    int base = 0, is_blind = night->doubts.is_several_nights, has_fast = 0, is_uncovered = 0;
    for (int at = 0; at < SENSORS; at++) {
        const int covers = 2 * night->sensors[at].seconds >= (int32_t)night->totals.seconds[0];
        has_fast |= covers && !sensors[at].is_slow;
        is_uncovered |= !covers && sensors[at].is_essential;
        if (!sensors[at].is_slow || !is_coarse(&night->sensors[at])) continue;
        summary.stuck = 1;
        is_blind |= night->sensors[at].was_used; /* its seconds cannot be taken back */
    }
    is_blind |= is_uncovered && !has_fast;
    const int32_t seconds = (int32_t)night->totals.seconds[base];
    int32_t events = 0;
    for (int kind = 0; kind < SLEEPNET_CLASSES_; kind++) events += night->over[base].events[kind];
    const float count = is_blind ? NAN : per_hour(events, seconds);
    summary.valid_hours = hundredths(night->totals.seconds[0] / 3600.0f);
    summary.index = summary.events_per_hour = hundredths(count);
    summary.index_interval[0] = summary.index_interval[1] = NAN;
    if (!isnan(count)) {
        const float odi = hundredths(per_hour(night->over[base].falls, night->over[base].spo2_s));
        const float rates[RATES] = {
            count,
            isnan(odi) ? count : odi,
            0,
        };
        estimate(night, rates, &summary);
    }
    static const uint8_t limits[2][3] = {{5, 15, 30}, {1, 5, 10}};
    summary.severity = isnan(count) ? SLEEPNET_CANNOT_SAY : SLEEPNET_NORMAL;
    for (int at = 0; at < 3; at++) summary.severity += summary.index >= limits[night->is_child][at];
    if (summary.index_interval[0] < limits[night->is_child][0] &&
        summary.index_interval[1] >= limits[night->is_child][2])
        summary.severity = SLEEPNET_CANNOT_SAY;
    if (summary.severity == SLEEPNET_NORMAL && !has_fast && is_smoothed(&night->doubts))
        summary.severity = SLEEPNET_CANNOT_SAY;
    return summary;
}

/* Give each sensor's mean of the second, or NAN if any sample is invalid. Returns whether any is valid. */
static int follow_sensors(sleepnet_night *night, int32_t now, const float *samples,
                          float readings[SENSORS]) {
    int is_any_valid = 0, has_primary = 0;
    for (int at = 0; at < SENSORS; at++) {
        float total = 0;
        for (int place = 0; place < sensors[at].width; place++, samples++)
            total += *samples >= sensors[at].lowest && *samples <= sensors[at].highest ? *samples : NAN;
        readings[at] = total / sensors[at].width;
        has_primary |= !isnan(total) && !sensors[at].is_standby;
    }
    for (int at = 0; at < SENSORS; at++) {
        if (sensors[at].is_slow) follow_quality(&night->sensors[at], now, readings[at]);
        if (isnan(readings[at])) continue;
        is_any_valid = 1;
        night->sensors[at].seconds++;
        night->sensors[at].was_used |= !sensors[at].is_standby || !has_primary;
    }
    follow_moves(&night->doubts, now, readings[0]);
    follow_hours(&night->doubts, now, is_any_valid);
    return is_any_valid;
}

/* Keep whether this second is valid, and return the same of the one that is answered now. */
static int delayed_validity(sleepnet_night *night, int32_t now, int is_valid) {
    const int newest = now % (SLEEPNET_DELAY_S + 1), oldest = (now + 1) % (SLEEPNET_DELAY_S + 1);
    night->is_valid[newest / 8] &= ~(1 << newest % 8);
    night->is_valid[newest / 8] |= is_valid << newest % 8;
    return night->is_valid[oldest / 8] >> oldest % 8 & 1;
}

/* Count a second in each of the bases that it is in. */
static void count_second(sleepnet_night *night, sleepnet_answer_ answer, uint8_t bases) {
    for (int base = 0; base < SLEEPNET_BASES_; base++) {
        if (!(bases >> base & 1)) continue;
        night->totals.seconds[base]++;
    }
    (void)answer;
}

static float advance(sleepnet_night *night, const float samples[SLEEPNET_WIDTH]) {
    const int32_t taken = night->steps++, now = taken - SLEEPNET_DELAY_S - SLEEPNET_SLEEP_LAG_S_;
    sleepnet_answer_ answer;
    float probability = sleepnet_step(&night->state, samples);
    float readings[SENSORS];
    if (!delayed_validity(night, taken, follow_sensors(night, taken, samples, readings)))
        probability = NAN;
    answer.probability = probability;
    if (now >= 0) {
        const uint8_t bases = isnan(answer.probability) ? 0 : 1;
        follow_events(night, now, answer.probability);
        count_second(night, answer, bases);
    }
    return probability;
}

void sleepnet_night_begin(sleepnet_night *night, float age, sleepnet_on_event *on_event,
                          void *context) {
    memset(night, 0, sizeof *night);
    night->on_event = on_event;
    night->context = context;
    night->is_child = age < 18;
    night->shortest_s = age < 1 ? 4 : age < 6 ? 5 : age < 13 ? 6 : age < 18 ? 8 : 10;
}

float sleepnet_night_add(sleepnet_night *night, const float samples[SLEEPNET_WIDTH]) {
    night->seconds++;
    return advance(night, samples);
}

sleepnet_summary sleepnet_night_end(sleepnet_night *night) {
    float absent[SLEEPNET_WIDTH];
    for (int at = 0; at < SLEEPNET_WIDTH; at++) absent[at] = NAN;
    /* Invalid seconds bring out the last answers, and then end any fall and any event. */
    const int32_t last = night->seconds + SLEEPNET_DELAY_S + SLEEPNET_SLEEP_LAG_S_ + 1;
    while (night->steps <= last || night->joined.stop || night->event.stop) advance(night, absent);
    return summarised(night);
}
