// Runs on the audio thread, and hands the page a quarter of a second of sound at a time.

registerProcessor(
  "capture",
  class extends AudioWorkletProcessor {
    #samples = [];

    process([[channel = []]]) {
      this.#samples.push(...channel);
      if (this.#samples.length >= sampleRate / 4) {
        this.port.postMessage(Float32Array.from(this.#samples.splice(0)));
      }
      return true;
    }
  },
);
