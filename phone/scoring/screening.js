// The questionnaires' scores and the advice, as in `sleepnet.scoring.screening`.

import settings from "../settings.js";
import { ageGroup, CANNOT_SAY, isChild, SEVERITIES, SEVERITY_LIMITS } from "./clinical.js";

/** In `answers`, a question or `epworth` that is absent or null is unanswered. */
export function screen(given, severity = null, age = null, summary = null) {
  const answers = atAge(given, age);
  const night = { severity, ...summary };
  const keys = Object.keys(settings.questions);
  const yes = keys.filter((key) => answers[key]);
  const unanswered = keys.filter((key) => (answers[key] ?? null) === null);
  const [least, most] = [riskOf(yes), riskOf([...yes, ...unanswered])];
  const total = answers.epworth ?? null;
  const sleepy = total === null ? null : total >= settings.sleepy_epworth;
  const adult = !isChild(age);
  const reasons = namesOfTrue({
    night: SEVERITIES.indexOf(night.severity) > 0,
    ...Object.fromEntries((night.findings ?? []).map(({ name }) => [name, true])),
    stop_bang: adult && least !== "low",
    epworth: adult && sleepy,
  });
  const lacks = { ...nightLacks(night, age), answers: adult && most !== "low" };
  const lacking = reasons.length ? [] : namesOfTrue(lacks);
  const advice = reasons.length ? "see_doctor" : lacking.length ? "incomplete" : "no_signs";
  const sentences = [settings.advice[advice], ...lacking.map((name) => settings.lacking[name])];
  return {
    stop_bang: {
      score: yes.length,
      unanswered,
      risk: least === most ? least : CANNOT_SAY,
      risk_range: [least, most],
    },
    epworth: { total, sleepy },
    questionnaires_apply: adult,
    advice,
    advice_text: sentences.join(" "),
    reasons,
    lacking,
  };
}

/** With the answer that an age in years settles. */
export function atAge(answers, age = null) {
  return { ...answers, age: isOlder(age) ?? answers.age };
}

/** What an age in years answers to the question of age, or null if it leaves that open. */
export function isOlder(age) {
  return age === null || Math.floor(age) === settings.older_age ? null : age > settings.older_age;
}

function riskOf(yes) {
  const among = (keys) => keys.filter((key) => yes.includes(key)).length;
  const isAggravated = among(settings.stop) >= 2 && among(settings.aggravating) > 0;
  if (isAggravated || yes.length >= settings.high_risk_score) return "high";
  return yes.length >= settings.intermediate_risk_score ? "intermediate" : "low";
}

/** What keeps a night's summary from an all-clear, as flags by name. */
export function nightLacks(night, age) {
  if (!("valid_hours" in night)) return { night: true };
  const hasIndex = SEVERITIES.includes(night.severity);
  const doubts = (night.signal_quality ?? [])
    .map(({ name }) => name)
    .filter((name) => name !== "coarse" && name !== "stuck");
  const interval = night.index_interval ?? null;
  const isShort = night.valid_hours < settings.all_clear_hours;
  const [, moderate] = SEVERITY_LIMITS[ageGroup(age)];
  return {
    signal: isShort && night.coarse_signals?.length > 0,
    hours: isShort && !doubts.some((name) => name.includes("rhythm")),
    quality: doubts.length > 0,
    sleep: !hasIndex && !isShort && !doubts.length,
    interval: hasIndex && interval === null,
    certainty: interval !== null && interval[1] >= moderate,
    familiarity: night.unlike_training?.length > 0,
  };
}

export function namesOfTrue(flags) {
  return Object.keys(flags).filter((name) => flags[name]);
}
