// The scoring graph's doubts about a night, in the words of `sleepnet.scoring.doubts`.

import { columnsOf, inputOf } from "../model/description.js";
import settings from "../settings.js";
import { rounded, sum } from "../signals/arrays.js";
import { runScoring, scoredSensors } from "./score-graph.js";

/** The summary's `signal_quality` and `coarse_signals`. */
export function qualityFigures(spec, { doubts, coarse_every_s: everyS, valid }) {
  const subjects = [...scoredSensors(spec), null]; // the last is the night itself
  const figures = { signal_quality: [], coarse_signals: [] };
  Object.entries(settings.reasons).forEach(([name, { withholds, text: form }], row) => {
    subjects.forEach((subject, column) => {
      const part = doubts[row * subjects.length + column];
      if (Number.isNaN(part)) return;
      const seconds = { part, whole: sum(valid), every: everyS[column] };
      const text = form.replace(/\{(\w+)\}/g, (_, key) =>
        key === "sensor" ? titleOf(subject) : inWords(seconds[key]),
      );
      const sensor = subject?.name ?? null;
      figures.signal_quality.push({ name, sensor, withholds, text });
      if (name !== "coarse" && name !== "stuck") return;
      const hours = rounded(part / 3600, 2);
      figures.coarse_signals.push({ sensor, every_s: seconds.every || null, hours, text });
    });
  });
  return figures;
}

/** A night's `samples` without those that the model is to run without. */
export async function samplesForModel(night, samples) {
  const { spec } = night;
  if (!spec.tolerates_missing) return samples;
  const { set_aside: setAside, valid } = await runScoring(night);
  const usable = { ...samples };
  scoredSensors(spec).forEach((sensor, row) => {
    const [input, width] = [inputOf(spec, sensor.name), columnsOf(sensor)];
    const own = setAside.slice(row * valid.length, (row + 1) * valid.length);
    const kept = (value, at) => (own[Math.floor(at / width)] ? NaN : value);
    if (own.includes(1)) usable[input] = samples[input].map(kept);
  });
  return usable;
}

function titleOf({ title }) {
  return title === title.toLowerCase() ? `The ${title}` : title;
}

function inWords(seconds) {
  if (seconds > 0 && seconds < 120) return `${seconds} s`;
  if (seconds < 7200) return `${Math.floor((seconds + 30) / 60)} min`;
  return `${Math.floor((seconds + 180) / 360) / 10} h`;
}
