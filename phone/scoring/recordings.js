// Runs a model over whole recordings: chosen files, and a night that was recorded here.

import { SleepNetError } from "../errors.js";
import { crc32, isOfModel, sensorsOf, suffices, takenOf, trackOf } from "../model/description.js";
import { answersFor, rowsOf } from "../model/engines.js";
import { readRecordings } from "../signals/recordings.js";
import { ON_A_COMPUTER } from "../signals/wrong-files.js";
import { sensorList } from "../words.js";
import { readingFiles } from "./files.js";
import { samplesForModel } from "./signal-quality.js";

/** The same readings get the same key, so a file that is chosen twice is kept once. */
export async function nightsOfFiles(model, files) {
  const nights = [];
  for (const { samples, ...recording } of await readRecordings(files, sensorsOf(model.spec))) {
    const night = { ...recording, spec: model.spec, beats: [], finished: true, streamed: false };
    const offered = Object.keys(samples).filter((name) => samples[name].some(Number.isFinite));
    if (!suffices(model.spec, offered)) {
      const found = sensorList(offered.filter((name) => !["raw_rr", "etco2"].includes(name)));
      throw new SleepNetError(
        `${night.files.join(", ")}: the model takes ${sensorList(takenOf(model.spec))}, and this ` +
          `file has ${found || "no valid reading"}. Choose another file or model. ${ON_A_COMPUTER}`,
      );
    }
    const rows = rowsOf(model.night, await samplesForModel(night, samples), night.seconds);
    const [track] = Object.values(night.tracks);
    const key = `file ${night.start} ${crc32(new Uint8Array(track.buffer))}`;
    const { probability, further } = await answersFor(model.night, rows);
    const heard = withReadings(probability, night);
    nights.push({ ...night, key, addedAt: Date.now(), probability: heard, further });
  }
  return nights;
}

/** A PPG that has come off still gives valid samples, but no reading. */
function withReadings(probability, { spec, tracks }) {
  if (!spec.sensors.some(({ front_end: frontEnd }) => frontEnd === "ppg")) return probability;
  const hasReading = (second) =>
    takenOf(spec).some((name) => Number.isFinite(tracks[trackOf(name)]?.[second]));
  return probability.map((chance, second) => (hasReading(second) ? chance : NaN));
}

/**
 * A recorded night, scored to its last second as the files of its readings are. It stays as it was
 * streamed if it has sound, which is not kept, or is another model's, or is too short for a file.
 */
export async function completed(model, night) {
  if (!night.streamed || night.tracks.loudness || !isOfModel(night, model)) return night;
  const files = readingFiles(night).map(([name, text]) => new File([text()], name));
  try {
    const [{ tracks, probability, further, seconds }] = await nightsOfFiles(model, files);
    return { ...night, tracks, probability, further, seconds, streamed: false };
  } catch (error) {
    if (!(error instanceof SleepNetError)) reportError(error);
    return night;
  }
}
