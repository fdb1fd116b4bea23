// The readings that the scoring graph finds too coarse to show an apnea.

import { inputOf } from "../model/description.js";
import settings from "../settings.js";
import { rounded, sum } from "../signals/arrays.js";
import { runScoring, scoredSensors } from "./score-graph.js";

/** Each `sensor` with `seconds` in which it is read only `everyS` apart, or null if it is stuck. */
export function coarseSignals(spec, { coarse, coarse_every_s: everyS, valid: { length } }) {
  return scoredSensors(spec)
    .map((sensor, row) => ({
      sensor,
      seconds: coarse.slice(row * length, (row + 1) * length),
      everyS: everyS[row] || null,
    }))
    .filter(({ seconds }) => seconds.includes(1));
}

/** A night's tracks without their coarse samples, if the model can do with the others. */
export async function tracksForModel(night) {
  const { spec, tracks } = night;
  if (!spec.tolerates_missing) return tracks;
  // As in Python, what is left of coarse beat intervals goes on mended.
  const usable = coarseSignals(spec, await runScoring(night)).map(({ sensor, seconds }) => [
    inputOf(spec, sensor.name),
    tracks[sensor.name].map((value, second) => (seconds[second] ? NaN : value)),
  ]);
  return { ...tracks, ...Object.fromEntries(usable) };
}

/** An entry of the summary's `coarse_signals`. */
export function described({ sensor: { name, title }, seconds, everyS }) {
  const lostS = sum(seconds);
  const subject = title === title.toLowerCase() ? `The ${title}` : title;
  const rate = everyS < 120 ? `${everyS} s` : `${rounded(everyS / 60)} min`;
  const fault = everyS
    ? `changes only every ${rate}`
    : `does not change for ${Math.floor(lostS / 60)} min, as if the sensor were stuck`;
  const need = `which takes a fresh one at least every ${settings.slowest_s} s`;
  const text = `${subject} ${fault}. Those readings cannot show an apnea, ${need}.`;
  return { sensor: name, every_s: everyS, hours: rounded(lostS / 3600, 2), text };
}
