// A night scored for the present answers, with what may be said of it in a few words.

import { CANNOT_SAY } from "../scoring/clinical.js";
import { sensorsUsed } from "../scoring/files.js";
import { scoreNight } from "../scoring/night.js";
import { namesOfTrue, nightLacks, screen } from "../scoring/screening.js";
import settings from "../settings.js";
import { capitalised, cautions, rangeInWords, textsOf } from "../words.js";

/**
 * Gives { night, score, summary, screening, label, grade, doubts, notices }. `grade` is the class,
 * but null where there is none, and where a normal one rests on too little, as the `doubts` say.
 */
export async function judge(night, answers) {
  const { years = null, unread = {} } = answers;
  const score = await scoreNight(night, years);
  const { summary } = score;
  const { severity, findings } = summary;
  const screening = screen(answers, severity, years, summary);
  const lacks = severity === "normal" ? namesOfTrue(nightLacks(summary, years)) : [];
  const notices = new Set([
    ...textsOf(summary.unlike_training),
    ...(severity === CANNOT_SAY ? [] : textsOf(summary.signal_quality)),
    ...cautions(night.spec, sensorsUsed(night)),
    ...(night.finished ? [] : ["The page was closed before this night was finished."]),
    ...(unread.years
      ? ["The age under Questions is no number, so this is judged as an adult's."]
      : []),
  ]);
  let [label, grade] = [`${capitalised(severity)} range`, severity];
  if (severity === CANNOT_SAY) [label, grade] = ["Cannot say", null];
  if (severity === "normal" && (lacks.length || findings.length)) {
    [label, grade] = ["Few events, but no all-clear", null];
  }
  const doubts = lacks.map((name) => settings.lacking[name]);
  return { night, score, summary, screening, label, grade, doubts, notices: [...notices] };
}

export function certaintyInWords({ index_interval: interval, sleep }) {
  if (interval) {
    return (
      `Likely ${rangeInWords(interval)}. A sleep lab's own figure is meant to fall in such a range ` +
      "on 8 nights in 10."
    );
  }
  const low = sleep?.counted_over ? "" : " Time awake counts too, which can make it low.";
  return `This count is uncalibrated: it was never checked against a sleep lab's, and may be far off.${low}`;
}
