// Rows of samples to a probability a second, as in `sleepnet.runtime.engines`.

import { SleepNetError } from "../errors.js";
import settings from "../settings.js";
import { invalid, isWithin, joined } from "../signals/arrays.js";
import { columnsOf, furtherTargets, inputOf } from "./description.js";
import { tensor } from "./graph.js";

const BLOCK_S = 3600;

/**
 * Takes rows in pieces of any length. Its answers are NaN where no sensor was valid.
 * After each call, `further` has the same seconds' probabilities of any other targets, by name.
 */
export class Engine {
  further = {};
  widths; // each output's numbers a second
  #unanswered = []; // whether each of those seconds was valid
  #advance;

  constructor(graph) {
    const isStep = graph.spec.graph === "step";
    this.graph = graph;
    this.delayS = isStep ? graph.spec.step_delay_s : graph.spec.delay_s;
    const others = furtherTargets(graph.spec).map((name) => [name, settings.targets.widths[name]]);
    this.widths = [["probability", 1], ...others];
    this.#advance = (isStep ? steps : slidingWindow)(graph, this.widths);
  }

  async push(rows) {
    for (const row of each(rows, this.graph.width)) {
      this.#unanswered.push(hasValidSensor(row, this.graph.spec));
    }
    const answers = rows.length ? await this.#advance(rows) : this.widths.map(() => invalid(0));
    const valid = this.#unanswered.splice(0, this.#unanswered.length - this.delayS);
    const { probability, ...further } = Object.fromEntries(
      this.widths.map(([name, width], at) => [name, this.#masked(answers[at], width, valid)]),
    );
    this.further = further;
    return probability;
  }

  /** The answers still owed, given that nothing valid follows. */
  finish() {
    return this.push(invalid(this.delayS * this.graph.width));
  }

  #masked(answers, width, valid) {
    return answers.slice(answers.length - width * valid.length).map((answer, at) => {
      if (!valid[Math.floor(at / width)]) return NaN;
      if (Number.isFinite(answer)) return answer;
      throw new SleepNetError(`${this.graph.name}: gives no number for valid samples.`);
    });
  }
}

/** A whole night's `probability` and `further`. */
export async function answersFor(graph, rows) {
  const engine = new Engine(graph);
  const pieces = [];
  const keep = (probability) => pieces.push({ probability, ...engine.further });
  for (const block of each(rows, BLOCK_S * graph.width)) keep(await engine.push(block));
  keep(await engine.finish());
  const whole = (name) => joined(...pieces.map((piece) => piece[name]));
  const further = Object.keys(engine.further).map((name) => [name, whole(name)]);
  return { probability: whole("probability"), further: Object.fromEntries(further) };
}

export async function wholeNight(graph, rows) {
  return (await answersFor(graph, rows)).probability;
}

/** Rows for `seconds` seconds from samples by sensor. A sensor that is left out is invalid. */
export function rowsOf(graph, samples, seconds) {
  const rows = invalid(seconds * graph.width);
  let column = 0;
  for (const sensor of graph.spec.sensors) {
    const [own, width] = [samples[inputOf(graph.spec, sensor.name)], columnsOf(sensor)];
    for (let second = 0; own && second < seconds; second++) {
      rows.set(own.slice(second * width, (second + 1) * width), second * graph.width + column);
    }
    column += width;
  }
  return rows;
}

function steps({ session, width, stateShape }, widths) {
  let state = tensor(new Float32Array(stateShape.reduce((a, b) => a * b, 1)), stateShape);
  return async (rows) => {
    const answers = widths.map(() => []);
    for (const row of each(rows, width)) {
      const outputs = await session.run({ samples: tensor(row, [1, width]), state });
      state = outputs.next_state;
      widths.forEach(([name], at) => answers[at].push(...outputs[name].data));
    }
    return answers.map((own) => Float32Array.from(own));
  };
}

function slidingWindow({ session, width, spec }, widths) {
  const [reachS, hopS] = [spec.past_s + spec.delay_s, spec.hop_s ?? 1];
  // Rows come and go in whole hops, so that each window begins on the night's grid.
  let kept = invalid(Math.ceil(reachS / hopS) * hopS * width);
  return async (rows) => {
    const window = joined(kept, rows);
    const [seconds, first] = [window.length / width, kept.length / width - spec.delay_s];
    kept = window.slice(Math.floor((seconds - reachS) / hopS) * hopS * width);
    const outputs = await session.run({ samples: tensor(window, [1, seconds, width]) });
    const last = first + rows.length / width;
    return widths.map(([name, own]) => outputs[name].data.slice(own * first, own * last));
  };
}

function hasValidSensor(row, spec) {
  let column = 0;
  return spec.sensors.some((sensor) =>
    row.subarray(column, (column += columnsOf(sensor))).every((value) => isWithin(sensor, value)),
  );
}

function* each(values, length) {
  for (let at = 0; at < values.length; at += length) yield values.subarray(at, at + length);
}
