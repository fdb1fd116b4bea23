// A file's channel on the night's clock at a whole rate, as in `sleepnet.signals.sampling`.

import settings from "../settings.js";
import { finite, invalid, joined, most, quantile, rounded } from "./arrays.js";
import { REACH, Resampler } from "./resampler.js";
import { secondMeans } from "./staircase.js";

const LARGEST_DIVISOR = 2000;

/** `seconds` of samples at `toHz`. At 1 Hz each is its second's mean; else they are low-passed. */
export function sampled(values, { startS, rateHz }, toHz, seconds) {
  if (toHz === 1) return secondMeans(stepsOf(values, startS, rateHz), 0, seconds);
  const filled = bridged(values);
  const [up, down] = fractionOf(toHz / rateHz);
  const reduced = up < down && lowered(filled, up, down);
  return invalid(seconds * toHz).map((_, sample) => {
    const position = (sample / toHz - startS) * rateHz;
    const row = Math.floor(position + 1e-6);
    if (!Number.isFinite(values[row])) return NaN;
    if (!reduced) return filled[row] + (position - row) * (filled[row + 1] - filled[row] || 0);
    return reduced[Math.floor(((position + 1e-6) * up) / down + 0.5)] ?? reduced.at(-1);
  });
}

/** The peak over the breath that ends with each second. */
export function endTidal(samples, { rate_hz: rateHz, end_tidal_s: breathS }) {
  return invalid(samples.length / rateHz).map((_, second) => {
    const [first, stop] = [second + 1 - breathS, second + 1].map((at) => at * rateHz);
    return first < 0 ? NaN : most(samples.subarray(first, stop));
  });
}

/** Restores whole numbers that were moved onto a digital grid. */
export function offTheGrid(values) {
  const { same, mostly, fewest } = settings.grid;
  const known = finite(values);
  const alike = [...Map.groupBy(known, (value) => rounded(value)).values()].flatMap((own) => {
    const usual = quantile(own, 0.5);
    return own.filter((value) => Math.abs(value - usual) < same);
  });
  const isMoved = known.filter(Number.isInteger).length < mostly * known.length;
  const wasWhole = isMoved && alike.length >= Math.max(mostly * known.length, fewest);
  return wasWhole ? values.map((value) => rounded(value)) : values;
}

function* stepsOf(values, startS, rateHz) {
  for (const [at, value] of values.entries()) {
    yield { start: startS + at / rateHz, stop: startS + (at + 1) / rateHz, value };
  }
}

/** Straight lines across the invalid samples, so that a filter does not spread them. */
function bridged(values) {
  const filled = values.slice();
  let last = -1;
  for (let at = 0; at <= values.length; at++) {
    if (Number.isNaN(values[at])) continue;
    const [from, to] = [values[last] ?? values[at], values[at] ?? values[last]];
    for (let gap = last + 1; gap < at; gap++) {
      filled[gap] = from + ((to - from) * (gap - last)) / (at - last);
    }
    last = at;
  }
  return filled;
}

/** Before and after the values, the filter sees the first and the last. */
function lowered(values, up, down) {
  const edge = (value) => new Float32Array((REACH + 1) * down).fill(value);
  const all = new Resampler(down, up).push(joined(edge(values[0]), values, edge(values.at(-1))));
  return all.subarray((REACH + 1) * up).subarray(0, Math.ceil((values.length * up) / down));
}

function fractionOf(ratio) {
  const error = (down) => Math.abs(Math.round(ratio * down) / down - ratio);
  let best = 1;
  for (let down = 2; down <= LARGEST_DIVISOR; down++) if (error(down) < error(best)) best = down;
  return [Math.max(1, Math.round(ratio * best)), best];
}
