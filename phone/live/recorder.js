// Scores one night as it arrives. What it keeps is a few numbers a second, and a strap's beats.

import { Engine, rowsOf } from "../model/engines.js";
import settings from "../settings.js";
import { mapValues, mean } from "../signals/arrays.js";
import { now } from "./clock.js";

const SILENCE_DB = -100;

/** One second of every feed's samples. Where two measure a sensor, the first valid one counts. */
export function samplesAt(feeds, fromS) {
  const samples = {};
  for (const [sensor, values] of feeds.flatMap((feed) => Object.entries(feed.second(fromS)))) {
    if (!samples[sensor]?.some(Number.isFinite)) samples[sensor] = values;
  }
  return samples;
}

/** The number that is shown and kept for each sensor. Of sound, only its loudness in dB. */
export function levelsOf({ audio, ...others }) {
  const levels = Object.fromEntries(Object.entries(others).map(([name, [value]]) => [name, value]));
  const decibels = audio && 10 * Math.log10(mean(audio.map((value) => value * value)));
  if (audio) levels.loudness = Math.max(decibels, SILENCE_DB);
  return levels;
}

export class Recorder {
  /** Since the night's start, with the time that has passed since its last reading. */
  seconds;
  #night;
  #graph;
  #engine = null; // none in a pause that the model cannot see across
  #feeds;
  #startS;
  #work = Promise.resolve();

  /** It goes on with an `earlier` night, or else begins one. */
  constructor(model, devices, earlier = emptyNight(model)) {
    const { tracks, further, probability, beats, seconds, heardAt } = earlier;
    this.#night = {
      ...earlier,
      tracks: mapValues(tracks, (all) => [...all]),
      further: mapValues(further, (all) => [...all]),
      probability: [...probability],
      beats: [...beats],
      devices: [...new Set([...earlier.devices, ...devices.map(({ make }) => make)])],
      streamed: true,
    };
    [this.#graph, this.#feeds] = [model.live, devices.map(({ feed }) => feed)];
    this.seconds = seconds + Math.max(0, Math.round((Date.now() - heardAt) / 1000));
    this.#startS = now() - this.seconds;
    this.lagS = Math.max(...this.#feeds.map((feed) => feed.lagS));
    this.delayS = this.lagS + new Engine(model.live).delayS;
  }

  /** The night up to its last reading. */
  get night() {
    const { probability, further, seconds } = this.#night;
    const cut = (all, target) => all.slice(0, seconds * settings.targets.widths[target]);
    const answers = { probability: cut(probability, "events"), further: mapValues(further, cut) };
    return { ...this.#night, ...answers };
  }

  get elapsedS() {
    return now() - this.#startS;
  }

  /** Whether it has had no reading for so long that the next belongs to another night. */
  get isOver() {
    return this.seconds - this.#night.seconds >= settings.longest_break_s;
  }

  /** Score every second that is certain by now, however long ago the last call was. */
  advance() {
    return this.#inTurn(() => this.#scoreUntil(this.elapsedS - this.lagS));
  }

  finish() {
    return this.#inTurn(async () => {
      await this.#scoreUntil(this.elapsedS);
      if (this.#engine) this.#keep(await this.#engine.finish());
    });
  }

  #inTurn(task) {
    return (this.#work = this.#work.then(task));
  }

  async #scoreUntil(elapsedS) {
    while (this.seconds + 1 <= elapsedS && !this.isOver) {
      const fromS = this.#startS + this.seconds;
      const samples = samplesAt(this.#feeds, fromS);
      for (const feed of this.#feeds) {
        const beats = feed.beats?.(fromS) ?? [];
        this.#night.beats.push(...beats.flatMap(({ time, ms }) => [time - this.#startS, ms]));
        feed.forget(fromS + 1);
      }
      const levels = levelsOf(samples);
      if (Object.values(levels).some(Number.isFinite)) this.#hear(levels);
      const pauseS = ++this.seconds - this.#night.seconds;
      if (pauseS > this.#graph.spec.past_s + this.delayS) this.#engine = null;
      if (this.#engine) this.#keep(await this.#engine.push(rowsOf(this.#graph, samples, 1)));
    }
  }

  #hear(levels) {
    const night = this.#night;
    for (const [name, level] of Object.entries(levels)) {
      fitted((night.tracks[name] ??= []), this.seconds).push(level);
    }
    night.seconds = this.seconds + 1;
    night.heardAt = Date.now() - 1000 * (this.elapsedS - night.seconds);
    if (this.#engine) return;
    this.#engine = new Engine(this.#graph);
    fitted(night.probability, this.seconds);
    for (const [target, width] of this.#engine.widths.slice(1)) {
      fitted((night.further[target] ??= []), this.seconds * width);
    }
  }

  #keep(probability) {
    this.#night.probability.push(...probability);
    for (const [target, answers] of Object.entries(this.#engine.further)) {
      this.#night.further[target].push(...answers);
    }
  }
}

function emptyNight({ spec }) {
  const start = Date.now();
  const times = { key: start, start, isDated: true, seconds: 0, heardAt: start };
  return { ...times, spec, devices: [], tracks: {}, probability: [], further: {}, beats: [] };
}

/** Cuts an array to a length, or fills it up with invalid values. */
function fitted(values, length) {
  const before = values.length;
  values.length = length;
  return values.fill(NaN, before);
}
