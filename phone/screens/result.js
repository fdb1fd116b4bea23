// One night in plain words: what was found, how sure that is, and what to do. The rest unfolds.

import { isInProgress } from "../live/session.js";
import { CANNOT_SAY, LEAST_HOURS, SEVERITIES, SEVERITY_LIMITS } from "../scoring/clinical.js";
import { readingFiles, resultFiles } from "../scoring/files.js";
import { deleteNight } from "../storage.js";
import {
  capitalised,
  DISCLAIMER,
  IN_ANOTHER_TAB,
  modelName,
  rateInWords,
  ruleInWords,
  textsOf,
  titleOf,
  whenOf,
} from "../words.js";
import { chart, drawingOf } from "./chart.js";
import { button, card, choice, confirmed, element, facts, folded, link } from "./controls.js";
import { answerFigures, breathingFigures, gasFigures } from "./figures.js";
import { certaintyInWords, judge } from "./judgement.js";
import { kindsCard, sleepCard } from "./kinds-and-sleep.js";
import { clearingNotice, fileButtons, unsavedWarning } from "./saving.js";

const EVENT = "An event is a pause in breathing, or a spell of very shallow breaths, during sleep.";
const ZOOMS = [
  ["1 hour", 3600],
  ["10 min", 600],
];

export async function result(app) {
  const night = app.shownNight;
  const about = [night.files?.join(", "), whenOf(night), `Model: ${modelName(night.spec)}`];
  const top = [
    element("h1", titleOf(night)),
    element(
      "div",
      about.map((text) => element("p.quiet", text)),
    ),
  ];
  if (await isInProgress(night)) return [...top, element("p.notice", IN_ANOTHER_TAB)];
  const judged = await judge(night, app.answers);
  const { score, summary, screening } = judged;
  const files = resultFiles(night, score, screening);

  async function remove() {
    if (!(await confirmed("Delete this night for good?", "Delete", "Keep"))) return;
    if (await isInProgress(night)) return app.show("result");
    await deleteNight(night);
    app.shownNight = null;
    await app.show("nights");
  }

  return [
    ...top,
    unsavedWarning(() => night, readingFiles(night).length ? [] : files),
    ...textsOf(summary.findings).map((text) => element("p.card.finding", text)),
    foundCard(judged),
    certaintyCard(judged),
    adviceCard(screening),
    night.probability.length > 0 && drawingCard(night, score),
    kindsCard(summary),
    sleepCard(summary),
    figuresCard(judged),
    await clearingNotice(),
    folded("Save a copy", fileButtons(night, [...files, ...readingFiles(night)])),
    button("Delete this night", remove),
    element("p.fine.centred", DISCLAIMER),
  ];
}

function foundCard({ summary, label, grade }) {
  if (summary.severity === CANNOT_SAY) {
    const doubts = textsOf(summary.signal_quality);
    const isShort = summary.valid_hours < LEAST_HOURS || !doubts.length;
    const short = `There is too little signal: it takes ${LEAST_HOURS} hours to judge a night.`;
    const causes = [...doubts, ...(isShort ? [short] : [])].map((text) => element("p", text));
    return card("What was found", element("p.verdict", label), ...causes);
  }
  const limits = SEVERITY_LIMITS[summary.severity_rules];
  const [low, high] = summary.index_interval ?? [];
  const steps = SEVERITIES.map((name, step) => {
    const range = step ? `from ${limits[step - 1]}` : `under ${limits[0]}`;
    const made = element("div", capitalised(name), element("br"), range);
    const [begins, ends] = [limits[step - 1] ?? 0, limits[step] ?? Infinity];
    made.classList.toggle("possible", high >= begins && low < ends);
    return Object.assign(made, { ariaCurrent: name === grade ? "true" : null });
  });
  const whose = summary.severity_rules === "child" ? "children" : "adults";
  const found = card(
    "What was found",
    element("p.verdict.toned", label),
    element(
      "p",
      element(grade ? "span.figure.toned" : "span", rateInWords(summary.index)),
      " events an hour",
    ),
    element("p", EVENT, summary.sleep?.counted_over && " Counted over detected sleep."),
    element("div.scale", steps),
    element("p.fine", `These are the ranges that doctors use for sleep apnea in ${whose}.`),
  );
  if (grade) found.classList.add(grade);
  return found;
}

function certaintyCard({ night, summary, doubts, notices }) {
  const hasClass = summary.severity !== CANNOT_SAY;
  const cautions = [...notices, ...(night.warnings ?? [])].map((text) => element("p.notice", text));
  if (!hasClass && !cautions.length) return null;
  return card(
    "How sure it is",
    hasClass && element("p", certaintyInWords(summary)),
    doubts.length > 0 && element("p", `This night cannot rule apnea out. ${doubts.join(" ")}`),
    ...cautions,
    hasClass && element("p.fine", "One night can differ from the next, so record several."),
  );
}

function adviceCard({ advice_text: advice, stop_bang: stopBang }) {
  return card(
    "What to do next",
    element("p", advice),
    link(stopBang.unanswered.length ? "Answer the questions" : "Change the answers", "questions"),
    link("Make a page for a doctor", "doctor"),
  );
}

function drawingCard(night, score) {
  const { lanes, marks, seconds } = drawingOf(night, score);
  const drawing = element("div");
  const slider = Object.assign(element("input"), { type: "range", ariaLabel: "Time shown" });
  let shownS = seconds;

  function draw() {
    const first = Math.round(((seconds - shownS) * slider.value) / slider.max);
    const span = [first, first + shownS];
    drawing.replaceChildren(chart(lanes, { start: night.start, span, marks }));
    slider.hidden = shownS === seconds;
  }

  function zoom(chosenS) {
    shownS = chosenS;
    draw();
  }

  Object.assign(slider, { max: Math.ceil(seconds / 30), value: 0, oninput: draw });
  draw();
  const zooms = [["All", seconds], ...ZOOMS.filter(([, length]) => length < seconds)];
  return folded(
    "The night drawn",
    zooms.length > 1 && choice("Zoom", zooms, seconds, zoom),
    drawing,
    slider,
  );
}

function figuresCard({ night, summary, screening }) {
  const rule = ruleInWords(night.spec.trained_on);
  return folded(
    "Figures",
    facts([...breathingFigures(summary), ...gasFigures(summary), ...answerFigures(screening)]),
    rule && element("p.fine", `This model learned to count ${rule}.`),
  );
}
