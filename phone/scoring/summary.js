// The figures of a night, as in `sleepnet.scoring.summary`. A phone knows no sleep stages:
// `asleep` has a flag a second if the figures are over detected sleep, and is otherwise null.

import settings from "../settings.js";
import { finite, least, mean, most, rounded } from "../signals/arrays.js";
import { ageGroup, isChild, severity } from "./clinical.js";
import { countWithin } from "./spans.js";
import { findDesaturations } from "./swings.js";

export const LEAST_HOURS = 2;
export const HIGH_CO2_MMHG = 50;
export const HYPOVENTILATION_PERCENT = 25;

export function hoursOf(counted) {
  return counted.filter(Boolean).length / 3600;
}

/** What the index is estimated from, each an hour; null if the night is too short to tell. */
export function ratesOf(probability, events, oxygen, asleep = null) {
  const counted = during(asleep, probability);
  const count = perHour(events, Array.from(counted, Number.isFinite));
  if (count === null) return null;
  return {
    events: count,
    probability: (mean(finite(counted)) * 3600) / settings.index.typical_event_s,
    odi_3: oxygen?.odi_3,
  };
}

/** The count is also the index, unless there is an `estimate` of that with its interval's ends. */
export function summariseBreathing(events, valid, age, estimate, asleep = null) {
  const count = roundedRate(perHour(events, asleep ?? valid));
  const [index, ...interval] = estimate ? estimate.map(roundedRate) : [count];
  const lengths = events.map(([start, stop]) => stop - start);
  const inWake = events.filter((span) => asleep && !countWithin(span, asleep));
  return {
    recording_hours: rounded(valid.length / 3600, 2),
    valid_hours: rounded(hoursOf(valid), 2),
    sleep_hours: asleep && rounded(hoursOf(asleep), 2),
    unstaged_hours: asleep && 0,
    events: events.length,
    uncounted_events: { wake: inWake.length, central: 0 },
    mean_event_s: events.length ? rounded(mean(lengths), 2) : null,
    longest_event_s: events.length ? rounded(most(lengths), 2) : null,
    index_name: asleep ? "AHI" : "REI",
    index,
    index_interval: estimate ? interval : null,
    events_per_hour: count,
    severity: severity(index, age),
    severity_rules: ageGroup(age),
  };
}

export function summariseOxygen(spo2 = [], burden = null, asleep = null) {
  const counted = during(asleep, spo2);
  const values = finite(counted);
  if (!values.length) return null;
  const falls = findDesaturations(spo2);
  const desaturationIndex = (depth) =>
    perHour(
      falls.filter(({ size }) => size >= depth).map(({ startS, extremeS }) => [startS, extremeS]),
      Array.from(counted, Number.isFinite),
    );
  const below90 = values.filter((value) => value < 90).length;
  return {
    odi_3: roundedRate(desaturationIndex(3)),
    odi_4: roundedRate(desaturationIndex(4)),
    hypoxic_burden: roundedRate(burden),
    mean: rounded(mean(values), 2),
    lowest: rounded(least(values), 2),
    minutes_below_90: rounded(below90 / 60, 2),
    percent_below_90: rounded(100 * (below90 / values.length), 2),
  };
}

export function summariseCo2(co2 = [], age = null, asleep = null) {
  const values = finite(during(asleep, co2));
  if (!values.length) return null;
  const highS = values.filter((value) => value > HIGH_CO2_MMHG).length;
  const percent = 100 * (highS / values.length);
  const canSay = isChild(age) && values.length >= LEAST_HOURS * 3600;
  return {
    highest: rounded(most(values), 2),
    minutes_above_50: rounded(highS / 60, 2),
    percent_above_50: rounded(percent, 2),
    hypoventilation: canSay ? percent > HYPOVENTILATION_PERCENT : null,
  };
}

function during(asleep, track) {
  return asleep ? track.map((value, second) => (asleep[second] ? value : NaN)) : track;
}

function perHour(spans, counted) {
  const hours = hoursOf(counted);
  const touching = spans.filter((span) => countWithin(span, counted) > 0);
  return hours >= LEAST_HOURS ? touching.length / hours : null;
}

function roundedRate(rate) {
  return rate === null ? null : rounded(rate, 2);
}
