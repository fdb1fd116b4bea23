// One printable page for a doctor. It bears no name of a person, a file or a device.

import { trainedOn } from "../model/description.js";
import { CANNOT_SAY } from "../scoring/clinical.js";
import { sensorsUsed } from "../scoring/files.js";
import { atAge } from "../scoring/screening.js";
import settings from "../settings.js";
import {
  capitalised,
  DISCLAIMER,
  hoursInWords,
  modelName,
  rangeInWords,
  rateInWords,
  ruleInWords,
  sensorList,
  textsOf,
  titleOf,
  whenOf,
} from "../words.js";
import { chart, drawingOf } from "./chart.js";
import { button, card, element, facts, link } from "./controls.js";
import { answerFigures, gasFigures } from "./figures.js";
import { judge } from "./judgement.js";
import { allNights } from "./nights.js";
import { comparable, togetherInWords } from "./trend.js";

const MOST_NIGHTS = 8;
const PAPER_WIDTH = 760;
const TOPICS = {
  snoring: "loud snoring",
  tired: "tired by day",
  pauses: "observed pauses",
  blood_pressure: "high blood pressure",
  bmi: "BMI over 35",
  age: `over ${settings.older_age}`,
  neck: "neck over 40 cm",
  male: "male",
};

export async function doctor(app) {
  const { shownNight: night, answers } = app;
  const judged = await judge(night, answers);
  const { summary, screening } = judged;
  const { all } = await allNights(app.model);
  const dated = all.filter(({ isDated, isLive }) => isDated && !isLive).slice(0, MOST_NIGHTS);
  const latest = comparable(await Promise.all(dated.map((one) => judge(one, answers))));
  const brief = (figures) => facts(figures.map(([name, value]) => [name, value]));
  return [
    element("h1", "Home sleep screening"),
    element("p.quiet", `${titleOf(night)} · ${whenOf(night)}`),
    button("Print, or save as PDF", () => print(), { look: "main" }),
    ...textsOf(summary.findings).map((text) => element("p.card.finding", text)),
    element(
      "div.columns",
      card("Result", facts(resultFigures(judged))),
      card("Recording", facts(recordingFigures(night))),
      gasFigures(summary).length > 0 && card("Oxygen", brief(gasFigures(summary))),
      card("Answers", brief([...answerFigures(screening), ...repliesOf(answers, screening)])),
    ),
    night.probability.length > 0 && drawingCard(judged),
    latest.length > 1 && latestCard(latest),
    card(
      "Cautions",
      element(
        "ul",
        cautionsOf(judged).map((text) => element("li", text)),
      ),
    ),
    link("Back to the result", "result"),
  ];
}

function resultFigures({ summary, label }) {
  const { index, index_name: name, index_interval: interval, severity_rules: rules } = summary;
  const hasClass = summary.severity !== CANNOT_SAY;
  return [
    [`${name}, events an hour`, hasClass && element("strong", rateInWords(index))],
    ["80% interval", hasClass && (interval ? rangeInWords(interval) : "None: uncalibrated")],
    [`By ${rules === "child" ? "children's" : "adults'"} limits`, label],
    ["Events found", summary.scored_minutes > 0 && summary.events],
    ["Valid signal", hoursInWords(summary.valid_hours)],
    ["Detected sleep", summary.sleep?.counted_over && hoursInWords(summary.sleep.hours)],
  ];
}

function recordingFigures(night) {
  const { spec, devices, files } = night;
  const { databases, simulated } = trainedOn(spec);
  return [
    ["Device", devices.join(", ") || "Not recorded"],
    ["Source", files ? "The device's own file" : "Recorded live by a phone"],
    ["Scored from", capitalised(sensorList(sensorsUsed(night)) || "no sensor")],
    ["Model", `SleepNet's ${modelName(spec)}`],
    ["Learned from", simulated ? "Simulated nights" : databases.join(", ")],
  ];
}

function repliesOf(answers, { stop_bang: { unanswered }, questionnaires_apply: apply }) {
  const age = [["Age", Number.isFinite(answers.years) && `${answers.years} years`]];
  if (!apply) return age;
  const asked = Object.keys(TOPICS).filter((key) => !unanswered.includes(key));
  const replies = atAge(answers, answers.years);
  const isYes = (key) => replies[key];
  const listed = (keys) =>
    keys.length > 0 && capitalised(keys.map((key) => TOPICS[key]).join(", "));
  return [
    ...age,
    ["Yes", listed(asked.filter(isYes))],
    ["No", listed(asked.filter((key) => !isYes(key)))],
  ];
}

function drawingCard({ night, score }) {
  const { lanes, marks, seconds } = drawingOf(night, score);
  const drawn = (width) => chart(lanes, { start: night.start, span: [0, seconds], marks, width });
  return card(
    "The night",
    element("div.on-screen", drawn()),
    element("div.on-paper", drawn(PAPER_WIDTH)),
  );
}

function latestCard(nights) {
  const row = ({ night, summary: { index, index_interval: interval } }) => [
    titleOf(night),
    `${rateInWords(index)}${interval ? ` (${rangeInWords(interval)})` : ""}`,
  ];
  const table = element("div.in-two", facts(nights.map(row)));
  return card("Latest nights", table, element("p", togetherInWords(nights)[0]));
}

/** The reader's warnings are left out, since they name files. */
function cautionsOf({ night, summary, notices }) {
  const rule = ruleInWords(night.spec.trained_on);
  const overSleep = summary.sleep?.counted_over;
  return [
    `${DISCLAIMER} A model made these figures, and no person has checked them.`,
    overSleep
      ? "Sleep was detected by the model, without EEG."
      : "Time awake counts too, so the index can be lower than a lab's AHI.",
    rule && `The model learned to count ${rule}.`,
    ...new Set([...textsOf(summary.signal_quality), ...notices]),
  ].filter(Boolean);
}
