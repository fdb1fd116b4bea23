// Scores one night from its probability a second, as in `sleepnet.scoring.night`.

import { rounded } from "../signals/arrays.js";
import { hypoxicBurden } from "./burden.js";
import { ADULT_SHORTEST_EVENT_S, shortestEventS } from "./clinical.js";
import { decide, detectEvents, poolMinutes } from "./decisions.js";
import { estimateIndex } from "./estimate.js";
import { locateEvents } from "./locating.js";
import {
  hoursOf,
  LEAST_HOURS,
  ratesOf,
  summariseBreathing,
  summariseCo2,
  summariseOxygen,
} from "./summary.js";
import { detectSleep, kindsOf, obstructiveFigures, summariseKinds, trustIn } from "./targets.js";

/**
 * `tracks` may hold `spo2`, `pulse` and `etco2`, a value a second. Events are [start, stop].
 * `hoursBySensor` has the valid hours of each sensor that the model takes. If it is given without
 * SpO2, that is summarised, but places no event. With the model's `further` outputs, the score
 * also has each event's `kinds` and the night's `sleep`.
 */
export function scoreNight(probability, rules, tracks, age = null, hoursBySensor, further = {}) {
  const byMinute = rules.learned_from === "minutes";
  const valid = Array.from(probability, Number.isFinite);
  const minuteProbability = poolMinutes(probability, rules.learned_from);
  const minutes = decide(minuteProbability, rules.minute_threshold, byMinute && rules.smoothing);
  const inApneaMinute = valid.map((isValid, second) => isValid && minutes[Math.floor(second / 60)]);
  const shortestS = rules.shortest_event_s * (shortestEventS(age) / ADULT_SHORTEST_EVENT_S);
  const ownSpo2 = !hoursBySensor || "spo2" in hoursBySensor ? tracks.spo2 : [];
  const events = byMinute
    ? locateEvents(inApneaMinute, { spo2: ownSpo2, pulse: tracks.pulse }, shortestS)
    : detectEvents(probability, rules, shortestS);

  const trust = (target) => trustIn(target, rules.agreements, hoursOf(valid), hoursBySensor);
  const sleep = further.sleep && detectSleep(further.sleep, rules.sleep_threshold);
  const { asleep, figures } = sleep ? sleepToCount(sleep, valid, trust("sleep")) : { asleep: null };
  const counted = asleep ?? valid;
  const oxygen = summariseOxygen(tracks.spo2, hypoxicBurden(tracks.spo2, events, counted), asleep);
  const rates = ratesOf(probability, events, oxygen, asleep);
  const calibrated = rules.estimators?.length > 0;
  const estimate =
    calibrated && rates && estimateIndex(rules.estimators, rates, hoursOf(valid), hoursBySensor);
  const summary = {
    ...summariseBreathing(events, valid, age, estimate, asleep),
    calibrated,
    event_bounds: byMinute ? "estimated" : "detected",
    scored_minutes: minuteProbability.filter(Number.isFinite).length,
    apnea_minutes: minutes.filter(Boolean).length,
    spo2: oxygen,
    co2: summariseCo2(tracks.etco2, age, asleep),
  };
  const kinds = further.kinds && kindsOf(events, further.kinds);
  if (kinds) {
    summary.kinds = { ...trust("kinds"), ...summariseKinds(events, kinds, counted, summary.index) };
    Object.assign(summary, obstructiveFigures(summary, events, kinds, counted, age));
  }
  if (sleep) summary.sleep = figures;
  return { minuteProbability, minutes, events, kinds, sleep, summary };
}

/** The valid seconds `asleep`, or null if that sleep is too doubtful or too short to count over. */
function sleepToCount({ asleep, epochS }, valid, trust) {
  const detected = valid.map((isValid, second) => isValid && asleep[Math.floor(second / epochS)]);
  const hours = hoursOf(detected);
  const isUsed = trust.reliable && trust.agreement.reference === "scorers" && hours >= LEAST_HOURS;
  const figures = { ...trust, hours: rounded(hours, 2), counted_over: isUsed };
  return { asleep: isUsed ? detected : null, figures };
}
