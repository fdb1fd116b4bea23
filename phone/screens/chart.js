// Draws a stretch of a night as lanes, one above another, on one time axis.

import { finite, least, most } from "../signals/arrays.js";
import { capitalised, timeOfDay } from "../words.js";

const [WIDTH, LEFT, MARGIN] = [330, 28, 4];
const [TITLE, LANE, MARKS, AXIS] = [24, 56, 12, 22]; // heights
const TICK_WIDTH = 66;
const TICKS_S = [60, 120, 180, 300, 600, 900, 1800, 3600, 7200, 10_800, 21_600, 43_200, 86_400];
const TRACKS = {
  spo2: { title: "Oxygen, %", usual: [90, 100], step: 5 },
  pulse: { title: "Pulse, bpm", usual: [60, 70], step: 10 },
  etco2: { title: "CO2, mmHg", usual: [30, 50], step: 10 },
  loudness: { title: "Loudness, dB", usual: [-50, -40], step: 10 },
};

/** A lane for each track that is worth drawing, and one for the probability a second. */
export function lanesOf(tracks, probability, threshold) {
  const present = Object.keys(TRACKS).filter((name) => tracks[name]?.some(Number.isFinite));
  return [
    ...present.map((name) => ({ name, values: tracks[name], ...TRACKS[name] })),
    { name: "probability", title: "Probability of apnea", values: probability, threshold },
  ];
}

/** All that is drawn of a scored night. A model that learned minutes shows each minute's chance. */
export function drawingOf({ tracks, spec: { rules } }, score) {
  const { probability, minuteProbability } = score;
  const ofItsMinute = (_, second) => minuteProbability[Math.floor(second / 60)];
  const lanes =
    rules.learned_from === "minutes"
      ? lanesOf(tracks, probability.map(ofItsMinute), rules.minute_threshold)
      : lanesOf(tracks, probability, rules.second_threshold);
  return { lanes, marks: marksOf(score), seconds: probability.length };
}

/** Rows of spans: the events, a row for each kind that was found, and detected sleep. */
function marksOf({ events, kinds, sleep, summary }) {
  const doubt = (target) => (summary[target].reliable ? "" : " (not reliable)");
  const ofKinds = Object.keys(summary.kinds?.events ?? {}).map((kind) => ({
    name: kind,
    title: capitalised(kind) + doubt("kinds"),
    spans: events.filter((_, at) => kinds[at] === kind),
  }));
  const ofSleep = sleep && {
    name: "asleep",
    title: `Detected sleep${doubt("sleep")}`,
    spans: runs(sleep.asleep).map((epochs) => epochs.map((epoch) => epoch * sleep.epochS)),
  };
  const others = [...ofKinds.filter(({ spans }) => spans.length), ofSleep].filter(Boolean);
  return [{ name: "events", title: "Events", spans: events }, ...others];
}

/** Each unbroken run of true flags, as [start, stop]. */
function runs(flags) {
  const spans = [];
  flags.forEach((flag, at) => {
    if (flag && flags[at - 1]) spans.at(-1)[1]++;
    else if (flag) spans.push([at, at + 1]);
  });
  return spans;
}

/** `span` and `marks` are in seconds from `start`, which is a time or, if unknown, null. */
export function chart(lanes, { start, span, marks = [], width = WIDTH }) {
  const x = (second) => LEFT + ((second - span[0]) / (span[1] - span[0])) * (width - MARGIN - LEFT);
  const lanesBottom = lanes.length * (TITLE + LANE);
  const topOf = (row) => lanesBottom + row * (TITLE + MARKS);
  const bottom = topOf(marks.length);
  const label = `${[...lanes, ...marks.slice(1)].map(({ title }) => title).join("; ")}, over time`;
  return shape(
    "svg",
    { class: "chart", viewBox: `0 0 ${width} ${bottom + AXIS}`, role: "img", "aria-label": label },
    ...timeAxis(start, span, x, bottom),
    ...marks.map((each, row) => markLane(each, span, x, topOf(row))),
    ...lanes.map((each, index) => lane(each, span, x, index * (TITLE + LANE) + TITLE)),
  );
}

function lane({ name, title, values, usual = [0, 1], step = 1, threshold }, span, x, top) {
  const shown = [...finite(values.slice(...span)), ...usual];
  const low = Math.floor(least(shown) / step) * step;
  const high = Math.ceil(most(shown) / step - 0.1) * step;
  const y = (value) => top + (LANE * (high - value)) / (high - low);
  const level = (value, look) =>
    shape("line", { x1: LEFT, x2: x(span[1]), y1: y(value), y2: y(value), class: look });
  return shape(
    "g",
    { class: name },
    shape("text", { x: LEFT, y: top - 6, class: "title" }, title),
    ...[low, high].flatMap((value) => [
      level(value, "bound"),
      shape("text", { x: LEFT - 5, y: y(value) + 4, "text-anchor": "end" }, String(value)),
    ]),
    ...(threshold === undefined ? [] : [level(threshold, "threshold")]),
    shape("path", { d: outline(values, span, x, y) }),
  );
}

/** Each column of the picture runs between its extremes, so that no dip is averaged away. */
function outline(values, [first, last], x, y) {
  const columnS = Math.ceil((last - first) / (2 * (x(last) - LEFT)));
  let [path, pen] = ["", "M"];
  for (let second = first; second < last; second += columnS) {
    const column = finite(values.slice(second, Math.min(second + columnS, last)));
    const at = (value) => `${x(second).toFixed(1)} ${y(value).toFixed(1)}`;
    if (column.length) path += `${pen}${at(most(column))}L${at(least(column))}`;
    pen = column.length ? "L" : "M";
  }
  return path;
}

/** From close by, the events also shade the lanes above them. */
function markLane({ name, title, spans }, [first, last], x, top) {
  const isEvents = name === "events";
  const isShaded = isEvents && last - first <= 1800;
  const look = isEvents ? "event" : "mark";
  const marks = spans
    .filter(([onset, end]) => end > first && onset < last)
    .flatMap(([onset, end]) => {
      const left = x(Math.max(onset, first));
      const across = { x: left, width: Math.max(0.5, x(Math.min(end, last)) - left) };
      const mark = shape("rect", { ...across, y: top + TITLE, height: MARKS, class: look });
      const shade = shape("rect", { ...across, y: TITLE, height: top - TITLE, class: "shade" });
      return isShaded ? [shade, mark] : [mark];
    });
  const heading = shape("text", { x: LEFT, y: top + TITLE - 6, class: "title" }, title);
  return shape("g", { class: name }, heading, ...marks);
}

function timeAxis(start, [first, last], x, bottom) {
  const everyS = TICKS_S.find((seconds) => x(first + seconds) - LEFT >= TICK_WIDTH) ?? last - first;
  const sinceMidnightS = start === null ? 0 : (start - new Date(start).setHours(0, 0, 0, 0)) / 1000;
  const ticks = [];
  const firstTick = Math.ceil((first + sinceMidnightS) / everyS) * everyS - sinceMidnightS;
  for (let second = firstTick; second <= last; second += everyS) {
    const text = start === null ? hoursAndMinutes(second) : timeOfDay(start + 1000 * second + 500);
    const middle = Math.min(x(second), x(last) + MARGIN - 3.2 * text.length);
    ticks.push(
      shape("line", { x1: x(second), x2: x(second), y1: bottom + 2, y2: bottom + 7 }),
      shape("text", { x: middle, y: bottom + 19, "text-anchor": "middle" }, text),
    );
  }
  return ticks;
}

function hoursAndMinutes(seconds) {
  return `${Math.floor(seconds / 3600)}:${String((seconds / 60) % 60).padStart(2, "0")}`;
}

export function shape(name, attributes, ...children) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", name);
  for (const attribute of Object.entries(attributes)) made.setAttribute(...attribute);
  made.append(...children);
  return made;
}
