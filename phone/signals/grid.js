// Timed rows made evenly spaced despite gaps and repeats, as in `sleepnet.io.text.rows`.

import { mean, quantile, rounded } from "./arrays.js";

const MOST_SAMPLES = 5e6;
const LONGEST_HOLD_S = 10;

/** Whether a column is filled only every so many rows, as a slower sensor's is. */
export function isSparse(times, values) {
  const filled = [...values.keys()].filter((row) => Number.isFinite(values[row]));
  const after = (step) => filled.slice(1).map((row, at) => step(row, filled[at]));
  if (filled.length < 10 || mean(after((row, last) => +(row === last + 1))) > 0.1) return false;
  return (
    quantile(
      after((row, last) => times[row] - times[last]),
      0.5,
    ) <= LONGEST_HOLD_S
  );
}

/** Gives { startS, rateHz, rows }: which of the `given` rows each sample takes, or -1. */
export function evenGrid(times, given, warn, refuse) {
  const kept = given.filter((row, at) => times[row] !== times[given[at - 1]]);
  if (kept.length < Math.max(2, 0.9 * given.length)) refuse("many rows share a time");
  const repeats = given.length - kept.length;
  if (repeats) warn(`left out ${repeats} row(s) that repeat a time.`);
  const gaps = kept.slice(1).map((row, index) => times[row] - times[kept[index]]);
  const usual = Float64Array.from(gaps).sort()[Math.floor((gaps.length - 1) / 2)];
  const rateHz = tidy(1 / mean(gaps.filter((gap) => Math.abs(gap - usual) <= 0.5 * usual)));
  const startS = times[kept[0]];
  const positions = kept.map((row) => (times[row] - startS) * rateHz);
  const length = rounded(positions.at(-1)) + 1;
  if (length > MOST_SAMPLES) refuse("too many samples for a phone");

  let nearest = 0;
  const rows = Array.from({ length }, (_, sample) => {
    while ((positions[nearest] + positions[nearest + 1]) / 2 < sample) nearest++;
    return Math.abs(positions[nearest] - sample) < 0.75 ? kept[nearest] : -1;
  });
  const missingS = rows.filter((row) => row < 0).length / rateHz;
  if (missingS) warn(`${+missingS.toPrecision(6)} s have no rows and count as invalid.`);
  return { startS, rateHz, rows };
}

/** A rate measured from rounded times, as the round rate or period that it stands for. */
function tidy(rateHz) {
  const round = [rounded(rateHz), 1 / Math.max(1, rounded(1 / rateHz)), rounded(rateHz, 1)];
  return round.find((candidate) => Math.abs(candidate - rateHz) < 2e-3 * rateHz) ?? rateHz;
}
