// Lowers a microphone's rate as it arrives, with the filter that `sleepnet.signals.sampling` uses.

import { joined, sum } from "./arrays.js";

const KAISER_BETA = 8.6;
export const REACH = 10; // output samples to each side

export class Resampler {
  #up;
  #down;
  #taps;
  #kept = new Float32Array(0);
  #dropped = 0;
  #made = 0;

  constructor(fromHz, toHz) {
    const common = greatestCommonDivisor(fromHz, toHz);
    [this.#up, this.#down] = [toHz / common, fromHz / common];
    this.#taps = lowPass(Math.max(this.#up, this.#down)).map((tap) => tap * this.#up);
  }

  /** The output samples whose every input has now arrived. Before the start is silence. */
  push(samples) {
    const [up, down, taps] = [this.#up, this.#down, this.#taps];
    const half = (taps.length - 1) / 2;
    const input = joined(this.#kept, samples);
    const firstNeeded = () => Math.max(0, Math.ceil((this.#made * down - half) / up));
    const output = [];
    for (; this.#made * down + half < (this.#dropped + input.length) * up; this.#made++) {
      let total = 0;
      let at = firstNeeded() - this.#dropped;
      for (let tap = this.#made * down + half - firstNeeded() * up; tap >= 0; tap -= up) {
        total += taps[tap] * input[at++];
      }
      output.push(total);
    }
    this.#kept = input.slice(firstNeeded() - this.#dropped);
    this.#dropped = firstNeeded();
    return Float32Array.from(output);
  }
}

function lowPass(period) {
  const half = REACH * period;
  const taps = Float64Array.from({ length: 2 * half + 1 }, (_, index) => {
    const phase = (Math.PI * (index - half)) / period;
    const window = bessel(KAISER_BETA * Math.sqrt(1 - ((index - half) / half) ** 2));
    return window * (phase ? Math.sin(phase) / phase : 1);
  });
  const gain = sum(taps);
  return taps.map((tap) => tap / gain);
}

/** The modified Bessel function of order zero, by its series. */
function bessel(x) {
  let [total, term] = [1, 1];
  for (let k = 1; term > 1e-12 * total; k++) total += term *= (x / (2 * k)) ** 2;
  return total;
}

function greatestCommonDivisor(a, b) {
  return b ? greatestCommonDivisor(b, a % b) : a;
}
