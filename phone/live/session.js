// A night in progress: keeps the screen awake, scores each second, and saves each minute.

import { saveNight } from "../storage.js";
import { now } from "./feeds.js";
import { Recorder } from "./recorder.js";

const SAVE_EVERY_S = 60;

export class Session {
  #ended = new AbortController();
  #timer;
  #savedS = 0;
  #wakeLock = null;

  constructor(model, feeds) {
    this.startS = now();
    this.recorder = new Recorder(model, feeds, this.startS);
    this.#timer = setInterval(() => this.#tick(), 1000);
    const until = { signal: this.#ended.signal };
    addEventListener("beforeunload", (event) => event.preventDefault(), until);
    document.addEventListener(
      "visibilitychange",
      () => (document.hidden ? this.save() : this.#stayAwake()),
      until,
    );
    this.#stayAwake();
    navigator.storage?.persist?.(); // asks the browser not to clear nights when space runs low
  }

  get mayFallAsleep() {
    return this.#wakeLock?.released ?? true;
  }

  /** Scores the last seconds. The night so far stays whole even if that fails. */
  async finish() {
    clearInterval(this.#timer);
    this.#ended.abort();
    this.#wakeLock?.release();
    await this.recorder.finish(now());
    this.recorder.night.finished = true;
  }

  async save() {
    this.#savedS = this.recorder.seconds;
    if (this.recorder.night.probability.length) await saveNight(this.recorder.night);
  }

  async #tick() {
    await this.recorder.advance(now());
    if (this.recorder.seconds >= this.#savedS + SAVE_EVERY_S) await this.save();
  }

  async #stayAwake() {
    this.#wakeLock = await navigator.wakeLock?.request("screen").catch(() => null);
  }
}
