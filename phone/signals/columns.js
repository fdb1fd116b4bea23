// Which column holds which sensor, and its values in that sensor's unit, as in `sleepnet.io.naming`.

import settings from "../settings.js";
import { finite, isWithin, quantile } from "./arrays.js";

const { labels: LABELS, units: UNITS, prefixes: PREFIXES, scales: SCALES } = settings.columns;
const [IN_BRACKETS, AT_THE_END] = [/^(.+?)\s*[([](.*)[)\]]$/, /^(.+?)(?:[_ ]+|(?=%))([^_ ]+)$/];

const plain = (unit) => unit.normalize("NFKC").toLowerCase().replace("μ", "u").replace(/ /g, "");
const squeezed = (text) =>
  text
    .toLowerCase()
    .normalize("NFKD")
    .replace(/[^\p{L}\d]/gu, "");

/** A heading such as "SpO2(%)" as { heading, word, unit }. */
export function columnOf(heading) {
  const [, name, last = ""] = IN_BRACKETS.exec(heading) ?? AT_THE_END.exec(heading) ?? [];
  const unit = UNITS.includes(plain(last)) ? last : "";
  return { heading, word: squeezed(unit ? name : heading), unit };
}

export function matchOf({ word }, pattern) {
  return new RegExp(`^(?:${pattern})$`).exec(word);
}

/** The column of each of a sensor's channels, or null if one is missing. */
export function channelsOf(sensor, columns) {
  const isNamed = (label) => (column) =>
    [column.word, squeezed(column.heading)].includes(squeezed(label));
  const isAxis = (axis) => (column) => matchOf(column, LABELS.acc[0])?.slice(1).includes(axis);
  const isUsual = (pattern) => (column) =>
    matchOf(column, pattern) && !(sensor.name === "rr" && column.unit === "bpm");
  const first = (tests) => tests.map((test) => columns.find(test)).find(Boolean);
  const usual = [...(LABELS[sensor.name] ?? []).map(isUsual), isNamed(sensor.name)];
  let found = [first([...sensor.labels.map(isNamed), ...usual])];
  if (sensor.channels.length) {
    const tests = sensor.labels.length ? sensor.labels.map(isNamed) : sensor.channels.map(isAxis);
    found = tests.map((test) => columns.find(test));
  }
  return found.every(Boolean) ? found : null;
}

/** Each channel's `values` in the sensor's unit, with NaN for the implausible. */
export function inItsUnit(sensor, channels, warn) {
  return channels.map((channel) => {
    const unit = channel.unit || sensor.file_unit;
    const [factor, doubt] = Object.hasOwn(SCALES, sensor.name)
      ? byValues(SCALES[sensor.name], unit, statistic(sensor, channels))
      : byPrefix(Object.hasOwn(settings.sensors, sensor.name) ? "" : unit, sensor.unit);
    if (doubt) warn(`'${channel.heading}' ${doubt}.`);
    const scaled = Float32Array.from(channel.values, (value) => value * factor);
    return scaled.map((value) => (isWithin(sensor, value) ? value : NaN));
  });
}

/** A stated unit is believed unless the values contradict it. */
function byValues({ factors, usual: [lowest, highest] }, stated, level) {
  const units = Object.keys(factors);
  const assumed = units.find((unit) => plain(unit) === plain(stated)) ?? units[0];
  const fitting = units.filter((unit) => isWithin({ lowest, highest }, level * factors[unit]));
  if (!level || fitting.includes(assumed)) return [factors[assumed]];
  if (!fitting.length) return [factors[assumed], `has values that are unusual in ${assumed}`];
  const claim = stated ? `is declared in ${stated}` : "has no unit";
  return [factors[fitting[0]], `${claim}, but its values fit ${fitting[0]}: read as that`];
}

function statistic({ name }, channels) {
  const [{ values }] = channels;
  const level = (all, share) =>
    quantile(
      all.filter((value) => value > 0),
      share,
    );
  if (name === "acc") {
    return level(
      values.map((_, row) => Math.hypot(...channels.map((c) => c.values[row]))),
      0.5,
    );
  }
  if (name !== "ecg") return level(values, name === "rr" ? 0.5 : 0.95);
  const middle = quantile(finite(values), 0.5);
  return quantile(finite(values.map((value) => Math.abs(value - middle))), 0.995);
}

function byPrefix(stated, wanted) {
  const [mine, theirs] = [stated, wanted].map(plain);
  if (!mine || [mine, "a.u."].includes(theirs)) return [1];
  const base = [mine, mine.slice(1)].find((one) => one && theirs.endsWith(one)) ?? "";
  const factor = PREFIXES[mine.slice(0, -base.length)] / PREFIXES[theirs.slice(0, -base.length)];
  return base && factor ? [factor] : [1, `is in ${stated}, and is taken as it is for ${wanted}`];
}
