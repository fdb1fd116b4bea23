// An oximeter's CSV to a value a second. It reads the documented forms as `sleepnet.io` does,
// and leaves any other to `sleepnet predict` rather than guess.

import { SleepNetError } from "../errors.js";
import settings from "../settings.js";
import { finite, quantile, rounded } from "./arrays.js";
import { endTidal, inMmHg } from "./end-tidal.js";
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
  co2: /^(p?et|tcp?|end[ _-]?tidal)?[ _-]?co2[ _]?[([]?(mmhg|kpa|%)?[)\]]?$/,
};
const MISSING = /^(-*|n\/?a|nan|null)$/i;
const LARGEST_BYTES = 100e6;
const LONGEST_S = 2 * 86_400;

/**
 * Gives { tracks, seconds, start, rowS, warnings }. `start` is a time, or null if the file has
 * none. `rowS` is the time between rows of readings.
 */
export async function readCsv(file) {
  const refuse = (cause, line) => {
    const where = line ? `${file.name}, line ${line}` : file.name;
    throw new SleepNetError(`${where}: ${cause}. Export it again, or try “sleepnet predict”.`);
  };
  if (file.size > LARGEST_BYTES) refuse("too large for a phone");
  const { rows, co2Unit } = readRows(decode(new Uint8Array(await file.arrayBuffer())), refuse);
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
    if ("co2" in rows[0]) warnings.push("CO2 beside heartbeats is not read on this page.");
    return { ...ofBeats(times, column("rr_ms"), refuse), start, warnings };
  }
  const { steps, missingS } = evenSteps(times, refuse);
  if (missingS) warnings.push(`${Math.round(missingS)} s have no rows and count as invalid.`);
  const seconds = Math.ceil(steps.at(-1).stop - 1e-6);
  const tracks = sensors.map((name) => {
    const read = name === "spo2" ? inPercent(column(name), warnings) : column(name);
    const values = offTheGrid(read.map((value) => plausible(value, settings.sensors[name])));
    const held = steps.map((step) => ({ ...step, value: values[step.row] }));
    return [name, secondMeans(held, 0, seconds)];
  });
  if ("co2" in rows[0]) {
    const read = rows.map(({ co2 }) => (co2 ? Number(co2) : NaN));
    const values = inMmHg(read, co2Unit ?? "mmhg", warnings);
    const held = steps.map((step) => ({ ...step, value: values[step.row] }));
    tracks.push(["etco2", endTidal(held, seconds)]);
  }
  const rowS = steps[0].stop - steps[0].start;
  return { tracks: Object.fromEntries(tracks), seconds, start, rowS, warnings };
}

/** Health apps write SpO2 as a fraction. */
function inPercent(values, warnings) {
  const high = quantile(values.filter((value) => value > 0), 0.95);
  if (!(high >= 0.5 && high <= 2.6)) return values;
  warnings.push("SpO2 is written as a fraction: read as that.");
  return values.map((value) => 100 * value);
}

/** Whole numbers that were moved onto a digital grid, as in `sleepnet.signals.sampling`. */
function offTheGrid(values) {
  const { same, mostly, fewest } = settings.grid;
  const known = finite(values);
  const numbers = known.map((value) => rounded(value));
  const alike = [...new Set(numbers)].flatMap((number) => {
    const own = known.filter((_, at) => numbers[at] === number);
    const usual = quantile(own, 0.5);
    return own.filter((value) => Math.abs(value - usual) < same);
  });
  const isMoved = known.filter(Number.isInteger).length < mostly * known.length;
  const wasWhole = isMoved && alike.length >= Math.max(mostly * known.length, fewest);
  return wasWhole ? values.map((value) => rounded(value)) : values;
}

function decode(bytes) {
  const encoding = { 0xff: "utf-16le", 0xfe: "utf-16be" }[bytes[0]] ?? "utf-8";
  return new TextDecoder(encoding).decode(bytes);
}

/** Each row as its known cells by the keys of `COLUMNS`, with its line number; and CO2's unit. */
function readRows(text, refuse) {
  const [header, ...lines] = text.split(/\r\n|\r|\n/);
  const separator = /[;\t]/.exec(header)?.[0] ?? ",";
  const cellsOf = (line) =>
    line
      .replace(/([A-Za-z]{3} \d\d?),/, "$1") // the comma in "Mar 06, 2025", quoted or not
      .split(separator)
      .map((cell) => cell.replaceAll('"', "").replace(",", ".").trim());
  const names = cellsOf(header.toLowerCase());
  if (!names.includes("time") && names.includes("timestamp")) {
    names[names.indexOf("timestamp")] = "time";
  }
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
  if (rows.length < 2) refuse("has too few rows");
  return { rows, co2Unit: names.map((name) => COLUMNS.co2.exec(name)).find(Boolean)?.[2] };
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
