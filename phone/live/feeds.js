// A feed holds the last moments of one device. Times are seconds on `clock.js`'s clock.
//
// `second(fromS)` gives that second's samples by sensor, `forget(beforeS)` drops what is no longer
// needed. A second's data has come in `arrivalS` after its end, and is certain after `lagS`.

import { invalid } from "../signals/arrays.js";
import { secondMeans, stepsOfReadings, tracksOfBeats } from "../signals/staircase.js";
import { addBeats, LATEST_PACKET_S } from "./beats.js";

const HOLD_S = 5; // oximeters report every 1 to 4 s
const LONGEST_BEAT_S = 3;
const LATEST_SOUND_S = 1.5;
const LONGEST_APNEA_S = 120;

class Readings {
  #readings = [];

  constructor(sensor) {
    this.sensor = sensor;
  }

  add(time, value) {
    this.#readings.push({ time, value });
  }

  second(fromS) {
    return secondMeans(stepsOfReadings(this.#readings, this.sensor, HOLD_S), fromS, 1);
  }

  forget(beforeS) {
    dropWhile(this.#readings, ({ time }) => time + HOLD_S < beforeS);
  }
}

export class OximeterFeed {
  arrivalS = 0;
  lagS = 0;
  battery = NaN; // in percent, from a device that tells
  #spo2 = new Readings("spo2");
  #pulse = new Readings("pulse");

  receive({ spo2, pulse, battery = NaN }, time) {
    this.battery = battery;
    this.#spo2.add(time, spo2);
    this.#pulse.add(time, pulse);
  }

  second(fromS) {
    return { spo2: this.#spo2.second(fromS), pulse: this.#pulse.second(fromS) };
  }

  forget(beforeS) {
    this.#spo2.forget(beforeS);
    this.#pulse.forget(beforeS);
  }
}

export class HeartFeed {
  arrivalS = LATEST_PACKET_S + LONGEST_BEAT_S;
  lagS = this.arrivalS + 2 * LONGEST_BEAT_S; // an interval is judged by the two after it
  #pulse = new Readings("pulse");
  #beats = [];

  receive({ pulse, intervalsMs }, time) {
    this.#pulse.add(time, pulse);
    addBeats(this.#beats, intervalsMs, time);
  }

  /** The pulse comes from the beats, as in training, unless the strap sends none. */
  second(fromS) {
    const tracks = tracksOfBeats(this.#beats, fromS, 1);
    return this.#beats.length ? tracks : { ...tracks, pulse: this.#pulse.second(fromS) };
  }

  /** Those that fall in a second. */
  beats(fromS) {
    return this.#beats.filter(({ time }) => time > fromS && time <= fromS + 1);
  }

  forget(beforeS) {
    this.#pulse.forget(beforeS);
    dropWhile(this.#beats, (_, index) => this.#beats[index + 2]?.time < beforeS);
  }
}

export class SoundFeed {
  arrivalS = LATEST_SOUND_S + 0.5;
  lagS = this.arrivalS + 1;
  #heardS = -Infinity;
  #chunks = [];
  #end = -Infinity; // counted in samples on the clock

  constructor(rateHz) {
    this.rateHz = rateHz;
  }

  /** Chunks follow one another until an interruption leaves them behind. */
  receive(samples, time) {
    const earliest = Math.round(time * this.rateHz) - samples.length;
    if (this.#end < earliest - LATEST_SOUND_S * this.rateHz) this.#end = earliest;
    // A noise gate gives exact zeros in an apnea. For longer than that, the microphone is dead.
    if (samples.some((value) => value !== 0)) this.#heardS = time;
    if (time - this.#heardS <= LONGEST_APNEA_S) this.#chunks.push({ first: this.#end, samples });
    this.#end += samples.length;
  }

  second(fromS) {
    const audio = invalid(this.rateHz);
    for (const { first, samples } of this.#chunks) {
      const offset = first - Math.round(fromS * this.rateHz);
      if (offset >= this.rateHz) break;
      audio.set(samples.subarray(Math.max(0, -offset), this.rateHz - offset), Math.max(0, offset));
    }
    return { audio };
  }

  forget(beforeS) {
    const needed = Math.floor(beforeS * this.rateHz);
    dropWhile(this.#chunks, ({ first, samples }) => first + samples.length <= needed);
  }
}

function dropWhile(items, isOld) {
  let count = 0;
  while (count < items.length && isOld(items[count], count)) count++;
  items.splice(0, count);
}
