// Timed rows made evenly spaced despite gaps and repeats, as in `sleepnet.io.text.rows`.

import { mean, rounded } from "./arrays.js";

const MOST_SAMPLES = 5e6;

/** The steps { start, stop, row } at the rate that ordered `times` keep, and the time left out. */
export function evenSteps(times, refuse) {
  const rows = [...times.keys()].filter((row) => times[row] !== times[row - 1]);
  if (rows.length < Math.max(2, 0.9 * times.length)) refuse("many rows share a time");
  const gaps = rows.slice(1).map((row, index) => times[row] - times[rows[index]]);
  const usual = Float64Array.from(gaps).sort()[Math.floor((gaps.length - 1) / 2)];
  const rateHz = tidy(1 / mean(gaps.filter((gap) => Math.abs(gap - usual) <= 0.5 * usual)));
  const positions = rows.map((row) => (times[row] - times[0]) * rateHz);
  const length = rounded(positions.at(-1)) + 1;
  if (length > MOST_SAMPLES) refuse("too many samples for a phone");

  const steps = [];
  for (let sample = 0, nearest = 0; sample < length; sample++) {
    while ((positions[nearest] + positions[nearest + 1]) / 2 < sample) nearest++;
    if (Math.abs(positions[nearest] - sample) >= 0.75) continue;
    const [start, stop] = [sample, sample + 1].map((at) => times[0] + at / rateHz);
    steps.push({ start, stop, row: rows[nearest] });
  }
  return { steps, missingS: (length - steps.length) / rateHz };
}

/** A rate measured from rounded times, as the round rate or period that it stands for. */
function tidy(rateHz) {
  const round = [rounded(rateHz), 1 / Math.max(1, rounded(1 / rateHz)), rounded(rateHz, 1)];
  return round.find((candidate) => Math.abs(candidate - rateHz) < 2e-3 * rateHz) ?? rateHz;
}
