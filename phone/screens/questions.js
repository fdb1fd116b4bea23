// An age, the eight facts of STOP-BANG and the Epworth total. Any of them may stay unanswered.

import { isOlder, screen } from "../scoring/screening.js";
import settings from "../settings.js";
import { saveAnswers } from "../storage.js";
import { card, choice, element, facts, link } from "./controls.js";
import { answerFigures } from "./figures.js";

const REPLIES = [
  ["Yes", true],
  ["No", false],
  ["No answer", null],
];
const NUMBERS = {
  years: {
    title: "Age in years",
    hint: "Under 18, a night is judged by children's limits.",
    form: /^\d*[.,]?\d+$/,
    most: 120,
    wanted: "a number of years, such as 45 or 7.5",
  },
  epworth: {
    title: "Epworth sleepiness total",
    hint: "If you have taken that test of how easily you doze by day.",
    form: /^\d+$/,
    most: settings.highest_epworth,
    wanted: `a whole number from 0 to ${settings.highest_epworth}`,
  },
};

export function questions(app) {
  const standing = element("div");

  function update() {
    const { years = null } = app.answers;
    standing.replaceChildren(facts(answerFigures(screen(app.answers, null, years))));
    cards.age.hidden = isOlder(years) !== null; // so that the two cannot disagree
  }

  function answer(key, value) {
    app.answers[key] = value;
    update();
    return saveAnswers(app.answers);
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
    numberCard("years", app.answers, answer),
    ...Object.values(cards),
    numberCard("epworth", app.answers, answer),
    card("Your scores", standing),
    app.shownNight && link("Back to the result", "result"),
  ];
}

/** What cannot be used stays in the field, under `unread`, with a message. */
function numberCard(key, answers, answer) {
  const { title, hint, form, most, wanted } = NUMBERS[key];
  const unread = (answers.unread ??= {});
  const input = Object.assign(element("input.number"), { inputMode: "decimal", ariaLabel: title });
  const message = Object.assign(element("p.notice"), { role: "alert" });

  function tell() {
    message.textContent = unread[key] ? `“${unread[key]}” is not used. Give ${wanted}.` : "";
    input.ariaInvalid = Boolean(unread[key]);
  }

  input.value = unread[key] || (answers[key] ?? "");
  input.oninput = () => {
    const text = input.value.trim();
    const value = form.test(text) ? Number(text.replace(",", ".")) : NaN;
    unread[key] = value <= most ? "" : text;
    tell();
    return answer(key, value <= most ? value : null);
  };
  tell();
  const words = element("div", element("p", title), element("p.fine", hint));
  return card(null, element("label.row", words, input), message);
}
