// Whether a PPG shows a pulse, as `sleepnet.signals.ppg.PulseSpectrum` judges it.

import settings from "../settings.js";
import { sum } from "./arrays.js";

const { window_s: WINDOW_S, least_periodicity: LEAST_PERIODICITY } = settings.pulse_wave;
const BINS_HZ = Array.from({ length: 54 }, (_, at) => 0.6 + 0.1 * at);
const LAGS_S = Array.from({ length: 46 }, (_, at) => 0.33 + 0.03 * at);

/** Gives a function of a second: whether a pulse repeats in the window that ends with it. */
export function steadiness(samples, rateHz) {
  const length = WINDOW_S * rateHz;
  const hann = (_, at) => Math.sin((Math.PI * (at + 1)) / (length + 1)) ** 2;
  const taper = Float64Array.from({ length }, hann);
  const waves = BINS_HZ.map((hz) =>
    [Math.cos, Math.sin].map((wave) =>
      taper.map((size, at) => size * wave((2 * Math.PI * hz * at) / rateHz)),
    ),
  );
  const ofTaper = (lag) => dot(taper.subarray(lag), taper) / dot(taper, taper);
  const margins = LAGS_S.map((lagS) => {
    const [lag, part] = [Math.floor(lagS * rateHz), (lagS * rateHz) % 1];
    const own = (1 - part) * ofTaper(lag) + part * ofTaper(lag + 1);
    return BINS_HZ.map((hz) => hz * (Math.cos(2 * Math.PI * hz * lagS) / own - LEAST_PERIODICITY));
  });

  return (second) => {
    const stop = (second + 1) * rateHz;
    if (stop < length) return false;
    const window = Float64Array.from(
      samples.subarray(stop - length, stop),
      (one) => one - samples[stop - 1],
    );
    const level = dot(window, taper) / sum(taper);
    const centred = window.map((value) => value - level);
    const power = waves.map((both) => sum(both.map((wave) => dot(centred, wave) ** 2)));
    return margins.some((margin) => dot(power, margin) > 0);
  };
}

function dot(values, weights) {
  let total = 0;
  for (let at = 0; at < values.length; at++) total += values[at] * weights[at];
  return total;
}
