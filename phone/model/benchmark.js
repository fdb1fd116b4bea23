// Times the model on this very phone.

import { quantile } from "../signals/arrays.js";
import { columnsOf, inputOf } from "./description.js";
import { Engine, rowsOf, wholeNight } from "./engines.js";
import { openSession, runtimeVersion } from "./graph.js";

const FORMAT_VERSION = 1;
const WARM_UP_MS = 500;
const MEASURE_MS = 2000;
const FEWEST_TIMES = 30;
const TICKS_A_TIME = 10;
const NIGHT_S = 8 * 3600;
const WIDEST_NIGHT = 64; // samples a second; eight hours of sound would not fit in memory
const USUAL = { spo2: 96, pulse: 60, rr: 1000, co2: 40 };

/** Gives the content of a `latency.json`, as `sleepnet export` writes it. */
export async function benchmark({ spec, night, live }) {
  const engine = new Engine(live);
  const row = usualRows(live, 1);
  const decide = () => engine.push(row);

  const warmUp = await timesOf(decide, 1, WARM_UP_MS);
  // Browsers blur their clock. Where a decision is too quick for it, several are timed together.
  const group = Math.ceil((TICKS_A_TIME * clockTickMs() * warmUp.length) / WARM_UP_MS);
  const times = await timesOf(decide, group, MEASURE_MS);
  const [p50, p95, p99] = [0.5, 0.95, 0.99].map((share) => quantile(times, share));

  const loadMs = await timeOf(async () => (await openSession(live.bytes)).release());
  const rows = night.width <= WIDEST_NIGHT && usualRows(night, NIGHT_S);
  const nightMs = rows ? await timeOf(() => wholeNight(night, rows)) : null;
  const result = {
    runtime: "webassembly",
    precision: spec.precision,
    file: live.spec.graph === "step" ? "step.onnx" : "model.onnx",
    size_bytes: live.bytes.length,
    load_ms: loadMs,
    decision_ms: { p50, p95, p99 },
    night_ms: nightMs,
  };
  const notes = [
    group > 1 && `The clock is coarse, so each time is the mean of ${group} decisions.`,
    live.spec.graph !== "step" && "With no step graph, a decision reruns its whole window.",
  ];
  return {
    format_version: FORMAT_VERSION,
    model: spec.model,
    model_id: spec.model_id,
    machine: await machine(),
    parameters: spec.parameters,
    flops_per_hour: null,
    delay_s: spec.delay_s,
    step_delay_s: live.spec.step_delay_s,
    night_s: NIGHT_S,
    results: [result],
    notes: notes.filter(Boolean),
    broken_budgets: [],
  };
}

/** A browser does not name its processor; some name the phone. */
async function machine() {
  const hints = await navigator.userAgentData?.getHighEntropyValues(["model"]);
  const software = { "onnxruntime-web": runtimeVersion };
  return { cpu: hints?.model || null, system: navigator.userAgent, threads: 1, software };
}

function usualRows(graph, seconds) {
  const samples = graph.spec.sensors.map((sensor) => {
    const [length, usual] = [seconds * columnsOf(sensor), USUAL[sensor.name] ?? 0];
    const values = Float32Array.from({ length }, (_, at) => usual + Math.sin(at));
    return [inputOf(graph.spec, sensor.name), values];
  });
  return rowsOf(graph, Object.fromEntries(samples), seconds);
}

async function timeOf(task) {
  const before = performance.now();
  await task();
  return performance.now() - before;
}

async function timesOf(task, group, totalMs) {
  const times = [];
  const end = performance.now() + totalMs;
  while (performance.now() < end || times.length < FEWEST_TIMES) {
    const before = performance.now();
    for (let count = 0; count < group; count++) await task();
    times.push((performance.now() - before) / group);
  }
  return times;
}

function clockTickMs() {
  const ticks = [];
  for (let last = performance.now(); ticks.length < 9;) {
    const now = performance.now();
    if (now > last) ticks.push(now - last);
    last = now;
  }
  return quantile(ticks, 0.5);
}
