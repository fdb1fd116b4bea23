// The questionnaires' scores and the advice, as in `sleepnet.scoring.screening`.

import settings from "../settings.js";
import { CANNOT_SAY, isChild, SEVERITIES } from "./clinical.js";

/** In `answers`, a question or `epworth` that is absent or null is unanswered. */
export function screen(answers, severity = null, age = null) {
  const keys = Object.keys(settings.questions);
  const score = keys.filter((key) => answers[key]).length;
  const unanswered = keys.filter((key) => (answers[key] ?? null) === null);
  let risk = CANNOT_SAY;
  if (score >= settings.high_risk_score) risk = "high";
  else if (score + unanswered.length < settings.high_risk_score) risk = "low";
  const total = answers.epworth ?? null;
  const sleepy = total === null ? null : total >= settings.sleepy_epworth;
  const adult = !isChild(age);
  const signs = {
    night: SEVERITIES.indexOf(severity) > 0,
    stop_bang: adult && risk === "high",
    epworth: adult && sleepy,
  };
  const reasons = Object.keys(signs).filter((name) => signs[name]);
  const clear = severity === SEVERITIES[0] && (risk === "low" || !adult);
  const advice = reasons.length ? "see_doctor" : clear ? "no_signs" : "incomplete";
  return {
    stop_bang: { score, unanswered, risk },
    epworth: { total, sleepy },
    questionnaires_apply: adult,
    advice,
    advice_text: settings.advice[advice],
    reasons,
  };
}
