// Runs the page's scoring graph, which takes any model's rules as inputs.
// `sleepnet.deploy.score` writes the graph, and describes its inputs and outputs.

import { sensorsOf, trackOf } from "../model/description.js";
import { fetchGraph, openSession, tensor } from "../model/graph.js";
import settings from "../settings.js";

// Fetched at once, so that it is of this version of the page, but opened only when needed.
const file = fetchGraph(settings.score_graph);
let session;
let lastRun = Promise.resolve();

/** The sensors of the graph's readings, in order. SpO2 is summarised even if the model lacks it. */
export function scoredSensors(spec) {
  const byName = [settings.sensors.spo2, ...sensorsOf(spec)].map((one) => [one.name, one]);
  return [...new Map(byName).values()];
}

/**
 * The graph's outputs by name: flat arrays, or single numbers with null for NaN. `rowS` is the time
 * between a file's rows. An unfinished night's tracks outlast its probability, and all are filled
 * up with invalid seconds to the longest.
 */
export async function runScoring(night, age) {
  const { spec, tracks, probability = [], further = {}, rowS = 1, start = null } = night;
  const sensors = scoredSensors(spec);
  const seconds = Math.max(1, ...[probability, ...Object.values(tracks)].map((all) => all.length));
  const filled = (values = [], width = 1) =>
    Array.from({ length: seconds * width }, (_, at) => values[at] ?? NaN);
  const inputs = {
    probability: filled(probability),
    kinds: filled(further.kinds, settings.targets.kinds.length),
    sleep: filled(further.sleep),
    readings: sensors.map(({ name }) => filled(tracks[trackOf(name)])),
    pulse: filled(heartRate(spec, tracks)),
    raw_rr: filled(tracks.raw_rr ?? tracks.rr),
    clock_s: start === null ? null : sinceMidnightS(new Date(start)),
    row_s: rowS,
    age,
    ...ruleInputs(spec, sensors),
  };
  const outputs = await run(inputs, {
    seconds,
    sensors: sensors.length,
    estimators: inputs.estimator_spread.length,
    agreements: inputs.agreement_kappa.length,
  });
  const plain = ({ data, dims }) => (dims.length ? Array.from(data) : orNull(data[0]));
  return Object.fromEntries(Object.entries(outputs).map(([name, one]) => [name, plain(one)]));
}

export function orNull(value) {
  return Number.isNaN(value) ? null : value;
}

function sinceMidnightS(time) {
  return 3600 * time.getHours() + 60 * time.getMinutes() + time.getSeconds();
}

/** Rules that an earlier release stored lack some keys. */
function ruleInputs(spec, sensors) {
  const { estimators = [], agreements = [], smoothing, ...rules } = spec.rules;
  const { rates, knots } = settings.index;
  const among = (names) => sensors.map(({ name }) => names.includes(name));
  const slopesOf = ({ slopes }) => rates.map((rate) => slopes[rate] ?? knots.map(() => 0));
  return {
    sleep_threshold: 0.5,
    ...rules,
    smoothing: [smoothing?.enter, smoothing?.leave],
    learned_from_minutes: rules.learned_from === "minutes",
    minutes_from_events: Boolean(rules.minutes_from_events),
    tolerates_missing: Boolean(spec.tolerates_missing),
    own_sensors: Boolean(spec.own_sensors),
    is_taken: among(spec.sensors.map(({ name }) => name)),
    is_slow: sensors.map(({ slow }) => slow),
    is_fast: sensors.map(({ slow, indirect }) => !slow && !indirect),
    is_essential: sensors.map(({ essential }) => essential),
    is_rr: among(["rr"]),
    gives_pulse: among([usesPulse(spec) ? "pulse" : "rr"]),
    estimator_sensors: estimators.map((one) => among(one.sensors)),
    estimator_weights: estimators.map(({ weights }) => rates.map((rate) => weights?.[rate] ?? 0)),
    estimator_offset: estimators.map(({ offset = 0 }) => offset),
    estimator_intercept: estimators.map(({ intercept }) => intercept),
    estimator_slopes: estimators.map(slopesOf),
    estimator_spread: estimators.map(({ spread }) => spread),
    agreement_sensors: agreements.map((one) => among(one.sensors)),
    agreement_on_kinds: agreements.map(({ target }) => target === "kinds"),
    agreement_on_sleep: agreements.map(({ target }) => target === "sleep"),
    agreement_kappa: agreements.map(({ kappa }) => kappa),
    agreement_with_scorers: agreements.map(({ reference }) => reference === "scorers"),
  };
}

function usesPulse(spec) {
  return !spec.own_sensors || spec.sensors.some(({ name }) => name === "pulse");
}

/** The one that may place events: with `own_sensors`, only as the model can know it. */
function heartRate(spec, { pulse, rr = [] }) {
  if (usesPulse(spec)) return pulse;
  const hasBeats = sensorsOf(spec).some((sensor) => sensor.has_beats);
  return hasBeats ? Float32Array.from(rr, (ms) => 60_000 / ms) : [];
}

/** What is null or absent is NaN. Runs take turns, since two at once would share a stack. */
function run(inputs, sizes) {
  async function now() {
    session ??= await openSession((await file).bytes);
    const feeds = session.inputMetadata.map(({ name, type, shape }) => {
      const values = [inputs[name]].flat(Infinity).map((value) => value ?? NaN);
      const sized = shape.map((size) => sizes[size] ?? size);
      return [name, tensor(values, sized, type)];
    });
    return session.run(Object.fromEntries(feeds));
  }
  return (lastRun = lastRun.then(now, now));
}
