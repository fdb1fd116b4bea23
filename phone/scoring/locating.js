// Single events within apnea minutes, as in `sleepnet.scoring.locating`.

import { atLeast, countWithin, runs } from "./spans.js";
import { findDesaturations, findSurges } from "./swings.js";

const OXIMETER_DELAY_S = 15;
const LEAST_DESATURATION = 2;
const LEAST_SURGE = 3;
const TYPICAL_EVENT_S = 20;
const REACH_S = 60;

/** From desaturations; failing those, from surges in heart rate; failing both, one a minute. */
export function locateEvents(apnea, { spo2 = [], pulse = [] }, shortestS) {
  const found = [];
  const remaining = [...apnea];
  for (const candidates of [beforeDesaturations(spo2), beforeSurges(pulse)]) {
    const within = candidates.filter(
      (span) => 2 * countWithin(span, remaining) >= span[1] - span[0],
    );
    for (const [start, stop] of within) {
      remaining.fill(false, Math.max(0, start - REACH_S), stop + REACH_S);
    }
    found.push(...within);
  }
  const spans = [...found, ...evenlySpaced(remaining)]
    .map((span) => span.map((time) => Math.min(Math.max(time, 0), apnea.length)))
    .sort((a, b) => a[0] - b[0]);
  let reached = -Infinity;
  for (const span of spans) {
    span[0] = Math.max(span[0], reached + 1);
    reached = Math.max(reached, span[1]);
  }
  return atLeast(spans, Math.max(shortestS, 1));
}

function beforeDesaturations(spo2) {
  return findDesaturations(spo2)
    .filter(({ size }) => size >= LEAST_DESATURATION)
    .map(({ startS, extremeS }) => [Math.min(startS, extremeS - TYPICAL_EVENT_S), extremeS])
    .map((span) => span.map((time) => time - OXIMETER_DELAY_S));
}

function beforeSurges(pulse) {
  const surges = findSurges(pulse).filter(({ size }) => size >= LEAST_SURGE);
  return surges.map(({ startS }) => [startS - TYPICAL_EVENT_S, startS]);
}

function* evenlySpaced(apnea) {
  for (const [start, stop] of runs(apnea)) {
    for (let middle = start + 30; middle < stop - 29; middle += 60) {
      yield [middle - TYPICAL_EVENT_S / 2, middle + TYPICAL_EVENT_S / 2];
    }
  }
}
