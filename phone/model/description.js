// Reads what an exported file says about itself. onnxruntime-web does not expose metadata.

import { SleepNetError } from "../errors.js";
import settings from "../settings.js";

const METADATA_FIELD = 14; // metadata_props, in onnx.proto's ModelProto
const GRAPH_FIELD = 7;
const CHECKSUM = /sleepnet-crc32:([0-9a-f-]{8})/;
const ORT_MARK = /^.{4}ORTM/s;
const ORT_DESCRIPTION = /\{"format_version"[^\0]*/; // its strings end with a zero
const BLANK = "--------";

export function damaged(name, cause) {
  return new SleepNetError(`${name}: ${cause}. Copy or export it again.`);
}

/** The description of the model in `bytes`, checked as `sleepnet.runtime.graph` checks it. */
export function describe(bytes, name) {
  const content = new TextDecoder("latin1").decode(bytes);
  let text, spec;
  try {
    text = ORT_MARK.test(content)
      ? ORT_DESCRIPTION.exec(content)?.[0]
      : metadata(bytes).get("sleepnet");
  } catch {
    throw damaged(name, "damaged, or not an ONNX model");
  }
  const intact = isIntact(bytes, content);
  if (text === undefined && intact) {
    throw new SleepNetError(
      `${name}: an ONNX model, but not SleepNet's. Use one from “sleepnet export”.`,
    );
  }
  try {
    spec = JSON.parse(text);
  } catch {
    spec = null;
  }
  if (spec?.format_version > settings.format_version) {
    throw new SleepNetError(
      `${name}: format version ${spec.format_version} is newer than this page reads ` +
        `(${settings.format_version}). Write the page again with a newer SleepNet.`,
    );
  }
  if (!intact) throw damaged(name, "changed since it was exported");
  if (spec?.graph === "classifier") {
    throw new SleepNetError(`${name}: its features are computed in Python. Use a network.`);
  }
  if (spec?.graph === "score") return spec; // which the page passes over
  if (!isSound(spec)) throw damaged(name, "the model's description is damaged");
  return spec;
}

/** Its sensors' entries. An older description has only a part of each. */
export function sensorsOf(spec) {
  return spec.sensors.map((sensor) => ({ ...settings.sensors[sensor.name], ...sensor }));
}

/** Whether two things that each have a `spec` come from the same export, at one precision. */
export function isOfModel({ spec }, { spec: other }) {
  return spec.model_id === other.model_id && spec.precision === other.precision;
}

export function takenOf(spec) {
  return spec.sensors.map(({ name }) => name);
}

/** Whether a model can score a night that has these sensors. */
export function suffices(spec, sensors) {
  const offered = takenOf(spec).map((name) => sensors.includes(name));
  return spec.tolerates_missing ? offered.some(Boolean) : offered.every(Boolean);
}

/** As in `sleepnet.runtime.spec`: an older description may name a folder, and so a patient. */
export function trainedOn(spec) {
  const whole = { ...settings.trained_on, ...spec.trained_on };
  const isShown = (name) =>
    whole.given_names.includes(name) || settings.public_datasets.includes(name.toLowerCase());
  const names = whole.databases.map((name) => (isShown(name) ? name : settings.unnamed));
  return { ...whole, databases: [...new Set(names)].sort() };
}

/** The length of a row: one second of every sensor's samples, side by side. */
export function widthOf(spec) {
  return spec.sensors.reduce((width, sensor) => width + columnsOf(sensor), 0);
}

/** A sensor's part of a row: a second of each of its channels. */
export function columnsOf(sensor) {
  return sensor.rate_hz * (sensor.channels?.length || 1);
}

/** The targets beside events that the page shows. Each has an output of its name. */
export function furtherTargets(spec) {
  const others = Object.keys(settings.targets.widths).slice(1);
  return others.filter((target) => spec.targets?.includes(target));
}

/** The track that holds a sensor's value a second. */
export function trackOf(sensor) {
  return { audio: "loudness", co2: "etco2" }[sensor] ?? sensor;
}

/** The track that a sensor's samples come from: a graph that mends beats gets them as they came. */
export function inputOf(spec, sensor) {
  return sensor === "rr" && spec.raw_beats ? "raw_rr" : sensor;
}

const whole = (value) => Number.isInteger(value) && value >= 0;
const amount = (value) => Number.isFinite(value) && value >= 0;
const chance = (value) => amount(value) && value <= 1;
const listOf = (values, isSoundOne) => Array.isArray(values) && values.every(isSoundOne);

const isName = (name) => typeof name === "string" && /^[a-z][a-z0-9_]*$/.test(name);
const isDeclared = (sensor) => isName(sensor?.name) && Array.isArray(sensor.labels);

function isSound(spec) {
  const known = (sensor) =>
    (Object.hasOwn(settings.sensors, sensor?.name)
      ? sensor.unit === settings.sensors[sensor.name].unit
      : isDeclared(sensor)) && whole(sensor.rate_hz);
  const targets = spec?.targets ?? ["events"];
  const isDescribed = (name) => spec.target_table?.some?.((one) => one?.name === name);
  const isRange = (ends) => Array.isArray(ends) && ends.length === 2 && ends.every(Number.isFinite);
  return (
    whole(spec?.format_version) &&
    (spec.graph === "night" || (spec.graph === "step" && whole(spec.step_delay_s))) &&
    [spec.past_s, spec.delay_s, (spec.hop_s ?? 1) - 1].every(whole) &&
    [spec.raw_beats, spec.own_sensors].every((flag) => typeof (flag ?? false) === "boolean") &&
    listOf(spec.sensors, known) &&
    Array.isArray(spec.standby ?? []) &&
    listOf(targets, (name) => Object.hasOwn(settings.targets.widths, name) || isDescribed(name)) &&
    targets.includes("events") &&
    listOf(spec.trained_on?.databases, (name) => typeof name === "string") &&
    Array.isArray(spec.trained_on.age_groups ?? []) &&
    Object.hasOwn(settings.hypopnea_rules, spec.trained_on.hypopneas ?? "all") &&
    Object.values(spec.trained_on.levels ?? {}).every(isRange) &&
    areSoundRules(spec.rules)
  );
}

function areSoundRules(rules) {
  return (
    ["events", "minutes"].includes(rules?.learned_from) &&
    [rules.second_threshold, rules.minute_threshold, rules.offset_threshold ?? 0].every(chance) &&
    (rules.offset_threshold ?? 0) <= rules.second_threshold &&
    [rules.shortest_event_s, rules.longest_gap_s, rules.shortest_run_s ?? 0].every(amount) &&
    whole(rules.longest_event_s ?? 0) &&
    (!rules.smoothing || [rules.smoothing.enter, rules.smoothing.leave].every(chance)) &&
    (rules.sleep_threshold === undefined || chance(rules.sleep_threshold)) &&
    (rules.agreements === undefined || listOf(rules.agreements, isSoundAgreement)) &&
    (rules.estimators === undefined || listOf(rules.estimators, isSoundEstimator))
  );
}

function isSoundAgreement(agreement) {
  const { target, sensors, kappa, count, reference } = agreement ?? {};
  return (
    [target, reference].every((text) => typeof text === "string") &&
    listOf(sensors, isName) &&
    sensors.length > 0 &&
    Number.isFinite(kappa) &&
    Math.abs(kappa) <= 1 &&
    whole(count)
  );
}

function isSoundEstimator(estimator) {
  const { sensors, intercept, slopes, spread, sleep_share: share = 1 } = estimator ?? {};
  const { rates, knots } = settings.index;
  const isWeight = ([rate, weight]) => rates.includes(rate) && amount(weight);
  const isCurve = ([rate, own]) =>
    rates.includes(rate) && listOf(own, amount) && own.length === knots.length;
  return (
    listOf(sensors, isName) &&
    sensors.length > 0 &&
    Number.isFinite(intercept) &&
    slopes?.constructor === Object &&
    Object.entries(slopes).every(isCurve) &&
    Object.entries(estimator.weights ?? {}).every(isWeight) &&
    [spread, estimator.offset ?? 0].every(amount) &&
    chance(share) &&
    share > 0
  );
}

function metadata(bytes) {
  const top = [...fields(bytes)];
  if (!top.some(([number]) => number === GRAPH_FIELD)) throw new RangeError("no graph");
  const entries = top.filter(([number]) => number === METADATA_FIELD);
  return new Map(
    entries.map(([, entry]) => {
      const pair = new Map(fields(entry));
      return [1, 2].map((number) => new TextDecoder().decode(pair.get(number)));
    }),
  );
}

/** The strings and messages in a protocol buffer, as [field number, bytes]. */
function* fields(bytes) {
  let at = 0;
  const take = (length) => {
    if (at + length > bytes.length) throw new RangeError("cut short");
    return bytes.subarray(at, (at += length));
  };
  const varint = () => {
    const [byte] = take(1);
    return byte < 128 ? byte : byte - 128 + 128 * varint();
  };
  while (at < bytes.length) {
    const tag = varint();
    if (tag % 8 === 0) varint();
    else if (tag % 8 === 2) yield [tag >>> 3, take(varint())];
    else throw new RangeError("not a field of an ONNX model");
  }
}

function isIntact(bytes, content) {
  const field = CHECKSUM.exec(content);
  if (!field || field[1] === BLANK) return true;
  const blanked = new Uint8Array(bytes);
  blanked.set(new TextEncoder().encode(BLANK), field.index + field[0].length - BLANK.length);
  return crc32(blanked).toString(16).padStart(8, "0") === field[1];
}

export function crc32(bytes) {
  let remainder = ~0;
  for (const byte of bytes) {
    remainder ^= byte;
    for (let bit = 0; bit < 8; bit++) {
      remainder = (remainder >>> 1) ^ (0xedb88320 & -(remainder & 1));
    }
  }
  return ~remainder >>> 0;
}
