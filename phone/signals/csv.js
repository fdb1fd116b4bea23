// An oximeter's CSV to a value a second. It reads the documented forms as `sleepnet.io` does,
// and leaves any other to `sleepnet predict` rather than guess.

import { SleepNetError } from "../errors.js";
import settings from "../settings.js";
import { finite, quantile } from "./arrays.js";
import { evenSteps } from "./grid.js";
import { secondMeans, tracksOfBeats } from "./staircase.js";
import { readTimes } from "./times.js";

const COLUMNS = {
  time_s: /^time_s$/,
  time: /^time$/,
  date: /^date$/,
  spo2: /^(spo2|oxygen level) ?(\(%\))?$/,
  pulse: /^(pulse|pulse rate|pr) ?(\(bpm\))?$/,
  rr_ms: /^rr_ms$/,
};
const MISSING = /^(-*|n\/?a|nan|null)$/i;
const LARGEST_BYTES = 100e6;
const LONGEST_S = 2 * 86_400;

/** Gives { tracks, seconds, start, warnings }. `start` is a time, or null if the file has none. */
export async function readCsv(file) {
  const refuse = (cause, line) => {
    const where = line ? `${file.name}, line ${line}` : file.name;
    throw new SleepNetError(`${where}: ${cause}. Export it again, or try “sleepnet predict”.`);
  };
  if (file.size > LARGEST_BYTES) refuse("too large for a phone");
  const rows = readRows(decode(new Uint8Array(await file.arrayBuffer())), refuse);
  const warnings = [];
  const { times, start } = readTimes(rows, warnings, refuse);
  if (times.at(-1) > LONGEST_S) refuse("spans more than two days");
  const column = (name) =>
    rows.map(({ [name]: cell = "", line }) => {
      if (MISSING.test(cell)) return NaN;
      return Number.isFinite(+cell) ? +cell : refuse(`“${cell.slice(0, 20)}” is no number`, line);
    });

  const sensors = ["spo2", "pulse"].filter((name) => name in rows[0]);
  if ("rr_ms" in rows[0]) {
    if (sensors.length) refuse("holds both heartbeats and readings");
    return { ...ofBeats(times, column("rr_ms"), refuse), start, warnings };
  }
  const { steps, missingS } = evenSteps(times, refuse);
  if (missingS) warnings.push(`${Math.round(missingS)} s have no rows and count as invalid.`);
  const seconds = Math.ceil(steps.at(-1).stop - 1e-6);
  const tracks = sensors.map((name) => {
    const values = column(name).map((value) => plausible(value, settings.sensors[name]));
    const held = steps.map((step) => ({ ...step, value: values[step.row] }));
    return [name, secondMeans(held, 0, seconds)];
  });
  return { tracks: Object.fromEntries(tracks), seconds, start, warnings };
}

function decode(bytes) {
  const encoding = { 0xff: "utf-16le", 0xfe: "utf-16be" }[bytes[0]] ?? "utf-8";
  return new TextDecoder(encoding).decode(bytes);
}

/** Each row as its known cells by the keys of `COLUMNS`, with its line number. */
function readRows(text, refuse) {
  const [header, ...lines] = text.split(/\r\n|\r|\n/);
  const separator = /[;\t]/.exec(header)?.[0] ?? ",";
  const cellsOf = (line) =>
    line
      .replace(/([A-Za-z]{3} \d\d?),/, "$1") // the comma in "Mar 06, 2025", quoted or not
      .split(separator)
      .map((cell) => cell.replaceAll('"', "").replace(",", ".").trim());
  const names = cellsOf(header.toLowerCase());
  const places = Object.entries(COLUMNS)
    .map(([key, pattern]) => [key, names.findIndex((name) => pattern.test(name))])
    .filter(([, place]) => place >= 0);
  const has = (...keys) => places.some(([key]) => keys.includes(key));
  if (!text.trim()) refuse("the file is empty");
  if (!has("time_s", "time") || !has("spo2", "pulse", "rr_ms")) {
    refuse("does not start with a header such as time_s,spo2,pulse");
  }
  const rows = lines.flatMap((line, index) => {
    const cells = cellsOf(line);
    if (cells.slice(names.length).some(Boolean)) refuse("more cells than headings", index + 2);
    const known = places.map(([key, place]) => [key, cells[place] ?? ""]);
    return cells.some(Boolean) ? [{ line: index + 2, ...Object.fromEntries(known) }] : [];
  });
  return rows.length < 2 ? refuse("has too few rows") : rows;
}

function ofBeats(times, intervalsMs, refuse) {
  const beats = times
    .map((time, row) => ({ time, ms: intervalsMs[row] }))
    .filter(({ time }, row) => time !== times[row - 1]);
  const misfit = (intervalOf) => {
    const gaps = beats.slice(1).map((beat, at) => 1000 * (beat.time - beats[at].time));
    return quantile(finite(gaps.map((ms, at) => Math.abs(ms - intervalOf(at)))), 0.5);
  };
  if (misfit((at) => beats[at + 1].ms) > 2) refuse("its times are not the ends of its intervals");
  const seconds = Math.ceil(times.at(-1) - 1e-6);
  return { tracks: tracksOfBeats(beats, 0, seconds), seconds };
}

/** Rounding in a device can put a true limit a little above itself. */
function plausible(value, { lowest, highest }) {
  return value >= lowest && value <= highest + 0.5 ? Math.fround(Math.min(value, highest)) : NaN;
}
