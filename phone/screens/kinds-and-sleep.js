// The cards of a model that also tells kinds of event or sleep, with how far each can be trusted.

import { LEAST_HOURS } from "../scoring/clinical.js";
import { element, facts, folded } from "./controls.js";
import { capitalised, hoursInWords, rateInWords } from "../words.js";

const GRADES = [
  [0.8, "very good"],
  [0.6, "good"],
];

export function kindsCard({ kinds, scored_minutes: minutes }) {
  if (!kinds || !minutes) return null;
  const rows = Object.entries(kinds.events).map(([kind, count]) => {
    const rate = kinds.index[kind] === null ? "" : ` (${rateInWords(kinds.index[kind])} an hour)`;
    return [element(`span.${kind}`, capitalised(kind)), `${count}${rate}`];
  });
  return folded("Kinds of event", trust(kinds, "kinds of event apart", "events"), facts(rows));
}

export function sleepCard(summary) {
  const { sleep } = summary;
  if (!sleep || !summary.scored_minutes) return null;
  return folded(
    "Sleep",
    trust(sleep, "sleep from wake", "half minutes"),
    facts([["Detected sleep", hoursInWords(sleep.hours)]]),
    element("p.fine", useOfSleep(summary)),
  );
}

function useOfSleep({ sleep, findings, coarse_signals: coarse }) {
  if (!sleep.counted_over) {
    const isShort = sleep.reliable && sleep.hours < LEAST_HOURS;
    const short = isShort ? `Under ${LEAST_HOURS} hours of sleep were detected. ` : "";
    return `${short}Rates and levels are counted over all of the valid signal, awake or asleep.`;
  }
  const whole = [
    coarse.some(({ sensor }) => sensor === "spo2") && "oxygen levels",
    findings.length > 0 && "findings at the top",
  ].filter(Boolean);
  const others = whole.length ? ` The ${whole.join(" and the ")} cover the whole night.` : "";
  return `Rates and levels are counted over this sleep.${others}`;
}

function trust({ agreement, reliable }, told, unit) {
  if (!agreement) {
    const unknown = `How well this model tells ${told} with these sensors was never measured.`;
    return element("p.notice", `Do not rely on this. ${unknown}`);
  }
  const { kappa, count, reference } = agreement;
  const grade = reliable ? (GRADES.find(([least]) => kappa >= least)?.[1] ?? "moderate") : "poor";
  const measured =
    `On people it did not learn from, agreement with the ${reference} was ${grade} ` +
    `(kappa ${kappa.toFixed(2)}, ${count.toLocaleString("en")} ${unit}).` +
    (reference === "simulator" ? " Real nights are harder." : "");
  const caution = `Do not rely on this. With these sensors the model cannot tell ${told} well.`;
  return reliable ? element("p.fine", measured) : element("p.notice", `${caution} ${measured}`);
}
