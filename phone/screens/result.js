// One night: the index, the advice, the drawing, the figures, and the files to take away.

import { CANNOT_SAY, LEAST_HOURS, SEVERITIES, SEVERITY_LIMITS } from "../scoring/clinical.js";
import { eventsCsv, minutesCsv, samplesCsv, sleepCsv, summaryJson } from "../scoring/files.js";
import { scoreNight } from "../scoring/night.js";
import { screen } from "../scoring/screening.js";
import { deleteNight } from "../storage.js";
import { chart, lanesOf, marksOf } from "./chart.js";
import { button, card, choice, confirmed, element, facts, link, saveFile } from "./controls.js";
import { kindsCard, sleepCard } from "./kinds-and-sleep.js";
import { stopBangInWords } from "./questions.js";
import {
  capitalised,
  cautions,
  DISCLAIMER,
  duration,
  hoursInWords,
  rangeInWords,
  rateInWords,
  ruleInWords,
  timeOfDay,
  titleOf,
} from "./words.js";

const ZOOMS = [
  ["1 hour", 3600],
  ["10 min", 600],
];

export async function result(app) {
  const night = app.shownNight;
  const score = await scoreNight(night, app.answers.years);
  const { summary } = score;
  const screening = screen(app.answers, summary.severity, app.answers.years, summary);
  const measured = Object.keys(night.tracks)
    .filter((name) => night.tracks[name].some(Number.isFinite))
    .map((name) => (name === "loudness" ? "audio" : name));
  const notices = new Set([
    ...textsOf(summary.unlike_training),
    ...(summary.severity === CANNOT_SAY ? [] : textsOf(summary.signal_quality)),
    ...cautions(night.spec, measured),
    ...(night.warnings ?? []),
    !night.finished && "The page was closed before this night was finished.",
  ]);

  async function remove() {
    if (!(await confirmed("Delete this night for good?", "Delete", "Keep"))) return;
    await deleteNight(night);
    app.shownNight = null;
    await app.show("nights");
  }

  return [
    element("h1", night.file ? "Result" : titleOf(night)),
    element("p.quiet", whenOf(night)),
    ...textsOf(summary.findings).map((text) => element("p.card.finding", text)),
    headline(summary, ruleInWords(night.spec.trained_on)),
    ...[...notices].map((text) => text && element("p.notice", text)),
    adviceCard(screening),
    night.probability.length > 0 && drawingCard(night, score),
    kindsCard(summary),
    sleepCard(summary),
    figuresCard(summary),
    filesCard(night, score, screening),
    !night.file && button("Delete this night", remove),
    element("p.fine.centred", DISCLAIMER),
  ];
}

function textsOf(entries) {
  return entries.map(({ text }) => text);
}

function whenOf({ file, start, probability: { length } }) {
  const span = start !== null && `${timeOfDay(start)} to ${timeOfDay(start + 1000 * length)}`;
  return [file, span, duration(length)].filter(Boolean).join(" · ");
}

function headline(summary, rule) {
  if (summary.severity === CANNOT_SAY) {
    const [doubts, count] = [textsOf(summary.signal_quality), summary.events_per_hour];
    const isShort = summary.valid_hours < LEAST_HOURS || !doubts.length;
    const causes = [
      ...doubts,
      isShort && `A rate an hour needs ${LEAST_HOURS} hours of valid signal.`,
      count !== null && `The model found ${rateInWords(count)} events an hour.`,
    ];
    const lines = causes.map((text) => text && element("p.quiet", text));
    return card(doubts.length ? "Cannot say" : "Too little signal to say", ...lines);
  }
  const limits = SEVERITY_LIMITS[summary.severity_rules];
  const [low, high] = summary.index_interval ?? [];
  const steps = SEVERITIES.map((name, step) => {
    const range = step ? `from ${limits[step - 1]}` : `under ${limits[0]}`;
    const made = element("div", capitalised(name), element("br"), range);
    const [begins, ends] = [limits[step - 1] ?? 0, limits[step] ?? Infinity];
    made.classList.toggle("possible", high >= begins && low < ends);
    return Object.assign(made, { ariaCurrent: name === summary.severity ? "true" : null });
  });
  const whose = summary.severity_rules === "child" ? "children" : "adults";
  const [meaning, ...lines] = certaintyInWords(summary);
  return element(
    `section.card.${summary.severity}`,
    element("p", element("span.figure.toned", rateInWords(summary.index)), " events an hour"),
    element("div", lines.map((line) => element("p", line))),
    element("div.scale", steps),
    element("p.fine", `${meaning} The classes are for ${whose}.`),
    rule && element("p.fine", `This model learned to count ${rule}.`),
  );
}

/** The small print, and then the lines under the index. */
function certaintyInWords(summary) {
  const { index_interval: interval, interval_nights: nights, events_per_hour: count } = summary;
  const over = summary.sleep?.counted_over ? ["Counted over detected sleep."] : [];
  if (!interval) {
    return [
      "The count was never fitted to a sleep lab's figures, and may be far off." +
        (over.length ? "" : " Time awake counts too, which can make it low."),
      "This count is uncalibrated.",
      ...over,
    ];
  }
  return [
    "This estimates what a sleep lab would score. The likely range is meant to hold the lab's " +
      `figure on 8 nights in 10, going by ${nights} nights of people new to the model.`,
    `Likely ${rangeInWords(interval)}.`,
    ...(count === summary.index ? [] : [`The plain count is ${rateInWords(count)}.`]),
    ...over,
  ];
}

function adviceCard({ advice_text: advice, stop_bang: stopBang, epworth, questionnaires_apply }) {
  const sleepiness = `${epworth.total}${epworth.sleepy ? ", unusually sleepy" : ""}`;
  const answers = facts([
    ["STOP-BANG", stopBangInWords(stopBang)],
    ["Epworth", epworth.total !== null && sleepiness],
  ]);
  const label = stopBang.unanswered.length ? "Answer the questions" : "Change the answers";
  return card(
    "What now",
    element("p", advice),
    questionnaires_apply ? answers : element("p.fine", "The questionnaires are for adults only."),
    link(label, "questions"),
  );
}

function drawingCard({ tracks, spec: { rules }, start }, score) {
  const { probability } = score;
  const seconds = probability.length;
  const ofItsMinute = (_, second) => score.minuteProbability[Math.floor(second / 60)];
  const lanes =
    rules.learned_from === "minutes"
      ? lanesOf(tracks, probability.map(ofItsMinute), rules.minute_threshold)
      : lanesOf(tracks, probability, rules.second_threshold);
  const marks = marksOf(score);
  const drawing = element("div");
  const slider = Object.assign(element("input"), { type: "range", ariaLabel: "Time shown" });
  let shownS = seconds;

  function draw() {
    const first = Math.round(((seconds - shownS) * slider.value) / slider.max);
    const span = [first, first + shownS];
    drawing.replaceChildren(chart(lanes, { start, span, marks }));
    slider.hidden = shownS === seconds;
  }

  function zoom(chosenS) {
    shownS = chosenS;
    draw();
  }

  Object.assign(slider, { max: Math.ceil(seconds / 30), value: 0, oninput: draw });
  draw();
  const zooms = [["All", seconds], ...ZOOMS.filter(([, length]) => length < seconds)];
  return card(null, zooms.length > 1 && choice("Zoom", zooms, seconds, zoom), drawing, slider);
}

function figuresCard({ spo2, co2, uncounted_events: uncounted, ...summary }) {
  const isEstimated = summary.event_bounds === "estimated";
  const figures = [
    ["Valid signal", hoursInWords(summary.valid_hours)],
    [isEstimated ? "Events, estimated" : "Events", summary.scored_minutes > 0 && summary.events],
    ["In wake, not counted", uncounted.wake > 0 && uncounted.wake],
    ["Central, not counted for a child", uncounted.central > 0 && uncounted.central],
    ["Longest event", !isEstimated && summary.events > 0 && `${summary.longest_event_s} s`],
    ["Minutes with apnea", `${summary.apnea_minutes} of ${summary.scored_minutes}`],
  ];
  const oxygen = spo2 && [
    ["Mean oxygen", `${spo2.mean.toFixed(1)}%`],
    ["Lowest oxygen", `${spo2.lowest.toFixed(0)}%`],
    ["Time below 90%", duration(Math.round(60 * spo2.minutes_below_90))],
    ["Dips of 3% an hour", spo2.odi_3?.toFixed(1)],
    ["Dips of 4% an hour", spo2.odi_4?.toFixed(1)],
    ["Hypoxic burden", spo2.hypoxic_burden !== null && `${spo2.hypoxic_burden.toFixed(1)} %·min/h`],
  ];
  const carbonDioxide = co2 && [
    ["Highest CO2", `${co2.highest.toFixed(0)} mmHg`],
    ["Time above 50 mmHg", duration(Math.round(60 * co2.minutes_above_50))],
  ];
  return card("Figures", facts([...figures, ...(oxygen ?? []), ...(carbonDioxide ?? [])]));
}

function filesCard(night, score, screening) {
  const hasSamples = !night.file && night.tracks.pulse;
  const files = [
    ["summary.json", () => summaryJson(score, screening)],
    ["minutes.csv", () => minutesCsv(score)],
    ["events.csv", () => eventsCsv(score)],
    ...(score.sleep ? [["sleep.csv", () => sleepCsv(score)]] : []),
    ...(hasSamples ? [["samples.csv", () => samplesCsv(night.tracks)]] : []),
  ];
  const buttons = files.map(([name, text]) =>
    button(name, () => saveFile(name, text()), { look: "small" }),
  );
  return card("Save a copy", element("div.pair", buttons));
}
