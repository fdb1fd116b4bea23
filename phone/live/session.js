// The time from Start to Finish: keeps the screen awake, scores each second, and saves as it goes.
// A long pause ends its night, and the next valid reading begins another.

import { isOfModel } from "../model/description.js";
import { completed } from "../scoring/recordings.js";
import settings from "../settings.js";
import { lastRecorded, saveNight } from "../storage.js";
import { keepOnlyTheLatest, sensorsHeard } from "./devices.js";
import { Recorder } from "./recorder.js";

const SAVE_EVERY_S = 30;

// A tab holds a lock while it records a night, which the browser frees however the tab ends.
const lockOf = (key) => `sleepnet night ${key}`;

/** Whether any tab is recording this night. */
export async function isInProgress({ key }) {
  const { held = [] } = (await navigator.locks?.query()) ?? {};
  return held.some(({ name }) => name === lockOf(key));
}

/** The last night, if it was not finished and a reading now would still belong to it. */
export async function openNight(model) {
  const night = await lastRecorded();
  if (!night || night.finished) return null;
  const isRecent = Date.now() - night.heardAt < 1000 * settings.longest_break_s;
  return (isRecent && isOfModel(night, model)) || (await isInProgress(night)) ? night : null;
}

export async function finishNight(model, night) {
  const finished = await completed(model, { ...night, finished: true });
  await saveNight(finished);
  return finished;
}

export class Session {
  recorder = null; // none between two nights
  #model;
  #devices;
  #lastNight = null;
  #ended = new AbortController();
  #timer = setInterval(() => this.#tick(), 1000);
  #savedS;
  #unlock;
  #closing;
  #wakeLock = null;

  constructor(model, devices, earlier) {
    [this.#model, this.#devices] = [model, devices];
    this.#begin(earlier);
    document.addEventListener(
      "visibilitychange",
      () => (document.hidden ? this.#save() : this.#stayAwake()),
      { signal: this.#ended.signal },
    );
    this.#stayAwake();
  }

  get mayFallAsleep() {
    return this.#wakeLock?.released ?? true;
  }

  /** Gives the last night that had a reading, if any did. */
  async finish() {
    clearInterval(this.#timer);
    this.#ended.abort();
    this.#wakeLock?.release();
    await this.#close();
    return this.#lastNight;
  }

  #begin(earlier) {
    this.recorder = new Recorder(this.#model, this.#devices, earlier);
    [this.#savedS, this.#closing] = [-Infinity, null];
    const ended = new Promise((resolve) => (this.#unlock = resolve));
    navigator.locks.request(lockOf(this.recorder.night.key), () => ended);
  }

  /** The night so far is kept even if its last seconds cannot be scored. */
  #close() {
    const close = async () => {
      await this.recorder.finish().catch(reportError);
      const { night } = this.recorder;
      if (night.seconds) this.#lastNight = await finishNight(this.#model, night);
      this.#unlock();
      this.recorder = null;
    };
    return (this.#closing ??= close());
  }

  async #tick() {
    const { recorder } = this;
    if (!recorder) {
      keepOnlyTheLatest(this.#devices);
      if (this.#devices.flatMap(sensorsHeard).length) this.#begin();
      return;
    }
    await recorder.advance();
    if (recorder.isOver) await this.#close();
    else if (recorder.seconds >= this.#savedS + SAVE_EVERY_S) await this.#save();
  }

  async #save() {
    const { night, seconds } = this.recorder ?? {};
    if (this.#closing || !night.seconds) return;
    this.#savedS = seconds;
    await saveNight(night);
  }

  async #stayAwake() {
    this.#wakeLock = await navigator.wakeLock?.request("screen").catch(() => null);
  }
}
