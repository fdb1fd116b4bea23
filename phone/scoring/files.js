// A scored night as the files that `sleepnet predict` writes and reads.
// A file is [name, a function that gives its text].

import { takenOf, trackOf, trainedOn } from "../model/description.js";
import settings from "../settings.js";
import { rounded } from "../signals/arrays.js";

/** How the names of a night's files begin. */
export function stemOf(night) {
  const { files, start, isDated } = night;
  return files && isDated ? `${idOf(night)}_${asWritten(start).slice(0, 10)}` : idOf(night);
}

export function resultFiles(night, score, screening) {
  const { minuteProbability, minutes, sleep } = score;
  return [
    ["summary.json", () => summaryJson(night, score.summary, screening)],
    ["minutes.csv", () => stepsCsv("apnea", 60, minuteProbability, minutes)],
    ["events.csv", () => eventsCsv(score)],
    sleep && ["sleep.csv", () => stepsCsv("asleep", sleep.epochS, sleep.probability, sleep.asleep)],
  ].filter(Boolean);
}

/** What was recorded here: a row a second, or of a strap a row a beat. With both, there are two. */
export function readingFiles({ files, start, tracks: { spo2, pulse }, beats }) {
  if (files || !pulse) return [];
  const cell = (value) => (Number.isFinite(value) ? rounded(value, 4) : "");
  const firstMs = Date.parse(`${asWritten(start).slice(0, 19)}Z`);
  const timed = (header, rows) => {
    const clock = (second) => new Date(firstMs + Math.round(1000 * second)).toJSON().slice(0, -1);
    return csv(
      ["time_s", ...header, "time"],
      rows.map((row) => [...row, clock(row[0])]),
    );
  };
  const ofSecond = (value, second) => [second, cell(spo2?.[second]), cell(value)];
  const ofBeat = (_, at) => [rounded(beats[2 * at], 3), cell(beats[2 * at + 1])];
  const readings = () => timed(["spo2", "pulse"], Array.from(pulse, ofSecond));
  // The first row says when the night began.
  const intervals = () =>
    timed(["rr_ms"], [[0, ""], ...Array.from({ length: beats.length / 2 }, ofBeat)]);
  if (!beats.length) return [["samples.csv", readings]];
  if (!spo2?.some(Number.isFinite)) return [["samples.csv", intervals]];
  return [
    ["samples.csv", readings],
    ["beats.csv", intervals],
  ];
}

/** The model's sensors of which the night has a valid second. */
export function sensorsUsed({ spec, tracks }) {
  return takenOf(spec).filter((name) => tracks[trackOf(name)]?.some(Number.isFinite));
}

function idOf({ files, start }) {
  if (files) return files[0].replace(/\.[^.]*$/, "");
  return `night_${asWritten(start).slice(0, 16).replace("T", "_").replace(":", "")}`;
}

/** A time as this phone's clock shows it, in the form 2025-03-06T22:20:56.000Z. */
function asWritten(time) {
  return new Date(time - 60_000 * new Date(time).getTimezoneOffset()).toJSON();
}

function summaryJson(night, summary, screening) {
  const [{ spec }, sensors] = [night, sensorsUsed(night)];
  const spared = [
    ...sensors,
    ...(spec.standby ?? []),
    ...summary.signal_quality.map((one) => one.sensor),
  ];
  const missed = takenOf(spec)
    .filter((name) => !spared.includes(name))
    .join(", ");
  const { model: name, model_id: id, precision } = spec;
  const content = {
    format_version: settings.summary_version,
    id: idOf(night),
    simulated: false,
    model: { name, id, precision, trained_on: trainedOn(spec) },
    sensors,
    streamed: night.streamed,
    warnings: [
      ...(night.warnings ?? []),
      ...(missed ? [`Scored without ${missed}, which makes the model less reliable.`] : []),
      ...[...summary.signal_quality, ...summary.unlike_training].map(({ text }) => text),
    ],
    screening,
    ...summary,
  };
  return `${JSON.stringify(content, null, 2)}\n`;
}

function eventsCsv({ events, kinds }) {
  const header = ["onset_s", "duration_s", "kind"].slice(0, kinds ? 3 : 2);
  const rows = events.map(([start, stop], at) =>
    [start, stop - start, kinds?.[at]].slice(0, header.length),
  );
  return csv(header, rows);
}

function stepsCsv(decision, stepS, probability, decided) {
  const rows = probability.map((chance, step) =>
    isNaN(chance) ? [stepS * step, "", ""] : [stepS * step, rounded(chance, 6), +decided[step]],
  );
  return csv(["start_s", "probability", decision], rows);
}

function csv(header, rows) {
  return [header, ...rows].map((row) => `${row.join()}\n`).join("");
}
