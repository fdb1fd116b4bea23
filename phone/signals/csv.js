// A CSV's signals and beats. It reads the usual forms as `sleepnet.io` does, with the same
// warnings, and leaves any other to `sleepnet predict` rather than guess.

import { SleepNetError } from "../errors.js";
import settings from "../settings.js";
import { finite, quantile } from "./arrays.js";
import { channelsOf, columnOf, inItsUnit, matchOf } from "./columns.js";
import { evenGrid, isSparse } from "./grid.js";
import { readTimes } from "./times.js";
import { HOW_TO_EXPORT, ON_A_COMPUTER, refuseOtherKinds } from "./wrong-files.js";

const LARGEST_BYTES = 100e6;
const LINES_SEARCHED = 300;
const MISSING = /^([-–—?.]*|n\/?a|nan|null|none|#[a-z/0]+[!?]?)$/i;
const REMARK = /^(#([ #]|$)|(grand )?(totals?|sum|average|mean):?$)/i;
// The apps that write these headings.
const MAKERS = [
  [/Oxygen Level.*Motion/, "Wellue or Viatom oximeter"],
  [/Pulse Rate\(bpm\).*Motion/, "Wellue or Viatom oximeter"],
  [/SpO2\(%\).PR\(bpm\)/, "EMAY oximeter"],
];

/**
 * Gives { name, device, start, isDated, signals, beats, endS, warnings } for the `sensors` that the
 * file has. `start` is a time, or null without a clock. A sensor's signal is { startS, rateHz,
 * channels }, and a beat { time, ms }, in seconds from the start.
 */
export async function readCsv(file, sensors) {
  const warnings = [];
  const warn = (text) => warnings.push(`${file.name}: ${text}`);
  const refuse = (cause, line, remedy = `${HOW_TO_EXPORT} ${ON_A_COMPUTER}`) => {
    throw new SleepNetError(`${file.name}${line ? `, line ${line}` : ""}: ${cause}. ${remedy}`);
  };
  await refuseOtherKinds(file);
  if (file.size > LARGEST_BYTES) refuse("too large for a phone", null, ON_A_COMPUTER);
  const text = decode(new Uint8Array(await file.arrayBuffer()));
  const { header, columns, lines } = readTable(text, sensors, refuse);
  const { rows, times, ...clock } = readTimes(columns, lines, warn, refuse);

  function withValues(column) {
    const values = column.cells.map((cell) => (MISSING.test(cell) ? NaN : +cell.replace("%", "")));
    const faults = [...values.keys()].filter(
      (row) => Number.isNaN(values[row]) && !MISSING.test(column.cells[row]),
    );
    if (faults.length) {
      warnings.push(
        `${file.name}, line ${lines[faults[0]]}: '${column.cells[faults[0]].slice(0, 20)}' under ` +
          `'${column.heading}' is not a number; ${faults.length} such cell(s) are invalid.`,
      );
    }
    return { ...column, values: rows.map((row) => values[row]) };
  }

  const found = sensors.flatMap((sensor) => {
    const channels = channelsOf(sensor, columns)?.map(withValues);
    return channels ? [[sensor, channels]] : [];
  });
  const part = { name: file.name, ...clock, signals: {}, beats: [], endS: 0, warnings };
  part.device = MAKERS.find(([headings]) => headings.test(header))?.[1];
  let shared; // the grid of the columns that fill every row
  for (const [sensor, channels] of found) {
    if (sensor.name === "rr") {
      if (found.length > 1) refuse("holds both heartbeats and readings", null, ON_A_COMPUTER);
      part.beats = beatsOf(times, channels[0].values, refuse);
      part.endS = times.at(-1);
      continue;
    }
    const { values } = channels[0];
    const all = [...times.keys()];
    const grid = isSparse(times, values)
      ? evenGrid(
          times,
          all.filter((row) => Number.isFinite(values[row])),
          warn,
          refuse,
        )
      : (shared ??= evenGrid(times, all, warn, refuse));
    const onGrid = (own) => Float32Array.from(grid.rows, (row) => own[row] ?? NaN);
    const { startS, rateHz } = grid;
    const converted = inItsUnit(sensor, channels, (doubt) => warnings.push(doubt));
    part.signals[sensor.name] = { startS, rateHz, channels: converted.map(onGrid) };
    part.endS = Math.max(part.endS, startS + grid.rows.length / rateHz);
  }
  return part;
}

function decode(bytes) {
  const encoding = { 0xff: "utf-16le", 0xfe: "utf-16be" }[bytes[0]] ?? "utf-8";
  return new TextDecoder(encoding).decode(bytes).normalize("NFKC");
}

/** The columns with their cells, and each row's line number. A title above them is passed over. */
function readTable(text, sensors, refuse) {
  const all = text.split(/\r\n|\r|\n/);
  const separatorOf = (line) => /[;\t|]/.exec(line)?.[0] ?? ",";
  const cellsOf = (line, separator) =>
    line
      .replace(/([A-Za-z]{3} \d\d?),(?= ?\d{4}\b)/, "$1") // in "Mar 06, 2025", quoted or not
      .split(separator)
      .map((cell) => cell.replaceAll('"', "").replace(",", ".").trim());
  const columnsOf = (line) => cellsOf(line, separatorOf(line)).map(columnOf);
  const isHeader = (columns) =>
    columns.some((column) => matchOf(column, settings.columns.time)) &&
    sensors.some((sensor) => channelsOf(sensor, columns));
  const top = all.slice(0, LINES_SEARCHED).findIndex((line) => isHeader(columnsOf(line)));
  if (top < 0) {
    refuse(
      `is text without a column of times beside one of ${sensors.map((s) => s.title).join(", ")}`,
    );
  }

  const [header, lines] = [all[top], []];
  const columns = columnsOf(header).map((column) => ({ ...column, cells: [] }));
  for (let at = top + 1; at < all.length; at++) {
    const cells = cellsOf(all[at], separatorOf(header));
    if (!cells.some(Boolean) || all[at] === header || REMARK.test(cells[0])) continue;
    if (cells.slice(columns.length).some(Boolean)) refuse("more cells than headings", at + 1);
    columns.forEach((column, place) => column.cells.push(cells[place] ?? ""));
    lines.push(at + 1);
  }
  return { header, columns, lines };
}

function beatsOf(times, intervalsMs, refuse) {
  const beats = times
    .map((time, row) => ({ time, ms: intervalsMs[row] }))
    .filter(({ time }, row) => time !== times[row - 1]);
  const misfits = beats.slice(1).map(({ time, ms }, at) => 1000 * (time - beats[at].time) - ms);
  if (quantile(finite(misfits).map(Math.abs), 0.5) > 2) {
    refuse("its times are not the ends of its intervals", null, ON_A_COMPUTER);
  }
  return beats;
}
