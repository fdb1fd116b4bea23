// The eight facts of STOP-BANG, the Epworth total and an age. Any of them may stay unanswered.

import { isOlder, screen } from "../scoring/screening.js";
import settings from "../settings.js";
import { saveAnswers } from "../storage.js";
import { card, choice, element, link } from "./controls.js";

const REPLIES = [
  ["Yes", true],
  ["No", false],
  ["No answer", null],
];
const OLDEST = 120;

export function questions(app) {
  const standing = element("p");

  function update() {
    const { years = null } = app.answers;
    standing.textContent = stopBangInWords(screen(app.answers, null, years).stop_bang);
    cards.age.hidden = isOlder(years) !== null; // so that the two cannot disagree
  }

  function answer(key, value) {
    app.answers[key] = value;
    update();
    return saveAnswers(app.answers);
  }

  function number(key, title, hint, max) {
    const input = element("input");
    Object.assign(input, { type: "number", inputMode: "numeric", min: 0, max, ariaLabel: title });
    input.value = app.answers[key] ?? "";
    input.oninput = () => answer(key, input.value && input.validity.valid ? +input.value : null);
    input.onchange = () => input.reportValidity();
    const words = element("div", element("p", title), element("p.fine", hint));
    return element("label.card.row", words, input);
  }

  const yesOrNo = ([key, question]) =>
    card(
      null,
      element("p", question),
      choice(question, REPLIES, app.answers[key] ?? null, (value) => answer(key, value)),
    );
  const cards = Object.fromEntries(
    Object.entries(settings.questions).map((entry) => [entry[0], yesOrNo(entry)]),
  );
  update();

  return [
    element("h1", "Questions"),
    element(
      "p.quiet",
      "Your answers are shown beside each night. Skip any that you are unsure of.",
    ),
    ...Object.values(cards),
    number(
      "epworth",
      "Epworth sleepiness total",
      `From 0 to ${settings.highest_epworth}, if you have taken that test.`,
      settings.highest_epworth,
    ),
    number("years", "Age in years", "Under 18, a night is judged by children's limits.", OLDEST),
    card("STOP-BANG score", standing),
    app.shownNight && link("Back to the result", "result"),
  ];
}

export function stopBangInWords({ score, unanswered, risk_range: range }) {
  const total = Object.keys(settings.questions).length;
  if (unanswered.length === total) return "Not answered";
  const verdict = `, ${[...new Set(range)].join(" to ")} risk`;
  return `${score} of ${total}${verdict}${unanswered.length ? ` (${unanswered.length} open)` : ""}`;
}
