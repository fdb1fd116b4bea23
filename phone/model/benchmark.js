// Times the model on this very phone.

import { quantile } from "../signals/arrays.js";
import { Engine, rowsOf, wholeNight } from "./engines.js";
import { openSession, runtimeVersion } from "./graph.js";

const WARM_UP_MS = 500;
const MEASURE_MS = 2000;
const FEWEST_TIMES = 30;
const TICKS_A_TIME = 10;
const NIGHT_S = 8 * 3600;
const WIDEST_NIGHT = 64; // samples a second; eight hours of sound would not fit in memory
const USUAL = { spo2: 96, pulse: 60, rr: 1000, co2: 40 };

export async function benchmark({ night, live }) {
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
  const figures = { p50, p95, p99, group, loadMs, nightMs };
  return { figures, report: { format_version: 1, runtimeVersion, ...figures } };
}

function usualRows(graph, seconds) {
  const samples = graph.spec.sensors.map(({ name, rate_hz: rate }) => [
    name,
    Float32Array.from({ length: seconds * rate }, (_, at) => (USUAL[name] ?? 0) + Math.sin(at)),
  ]);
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
