// The nights on this phone, alone and together, and the way to add one from a file.

import { isInProgress } from "../live/session.js";
import { CANNOT_SAY } from "../scoring/clinical.js";
import { completed, nightsOfFiles } from "../scoring/recordings.js";
import { HOW_TO_EXPORT } from "../signals/wrong-files.js";
import { newestFirst, savedNights, saveNight, unsavedNights, whyUnsaved } from "../storage.js";
import { rangeInWords, rateInWords, titleOf, whenOf } from "../words.js";
import { card, element, fileButton, showProblem } from "./controls.js";
import { judge } from "./judgement.js";
import { clearingNotice } from "./saving.js";
import { comparable, LATEST_NIGHTS, trendCard } from "./trend.js";

export async function nights(app, signal) {
  const { all, isWhole } = await allNights(app.model);
  const judgements = new Map();
  const judged = (night) =>
    judgements.get(night) ?? judgements.set(night, judge(night, app.answers)).get(night);

  async function score(files) {
    const scored = await nightsOfFiles(app.model, files);
    for (const night of scored) await saveNight(night);
    app.shownNight = scored[0];
    await app.show(scored.length > 1 ? "nights" : "result");
  }

  // One at a time and after the screen shows, so that months of nights do not hold it up.
  async function addTrend() {
    const latest = [];
    for (const night of all.filter(({ isLive }) => !isLive).slice(0, LATEST_NIGHTS)) {
      await new Promise((resume) => setTimeout(resume));
      if (signal.aborted) return;
      latest.push(await judged(night));
    }
    trend.replaceWith(trendCard(comparable(latest)) ?? "");
  }

  const trend = element("p.quiet", all.length > 0 && "Comparing your nights…");
  addTrend();
  return [
    element("h1", "Nights"),
    card(
      "Score an oximeter file",
      element("p.quiet", `${HOW_TO_EXPORT} If a night is in several files, choose them together.`),
      fileButton("Choose files", score, { look: "main", busy: "Scoring…", multiple: true }),
    ),
    trend,
    element("h2", "On this phone"),
    isWhole &&
      !all.length &&
      element("p.quiet", "None yet. A night that you record or score is kept here."),
    all.length > 0 && (await clearingNotice()),
    ...all.map((night) => entry(app, night, judged)),
  ];
}

/**
 * The newest first, with `isLive` on one that another tab is recording. It tries again to store
 * those that could not be, and scores the end of one that the page was closed on.
 */
export async function allNights(model) {
  for (const night of unsavedNights()) await saveNight(night);
  const stored = await savedNights().catch(showProblem);
  const byKey = new Map([...(stored ?? []), ...unsavedNights()].map((night) => [night.key, night]));
  for (const night of [...byKey.values()].filter(({ finished }) => !finished)) {
    const isLive = await isInProgress(night);
    const whole = isLive ? { ...night, isLive } : await completed(model, night);
    if (!isLive && whole !== night) await saveNight(whole);
    byKey.set(night.key, whole);
  }
  return { all: [...byKey.values()].sort(newestFirst), isWhole: Boolean(stored) };
}

function entry(app, night, judged) {
  const rate = element("p.toned", night.isLive ? "In progress" : "…");
  const words = element(
    "div",
    element("h2", titleOf(night)),
    element("p.fine", night.files?.join(", ")),
    element("p.quiet", whenOf(night)),
    whyUnsaved(night) && element("p.notice", "Not kept: open it to save a file"),
    rate,
  );
  const made = element("a.card", words);
  async function fill(changes, observer) {
    if (night.isLive || !changes.some((change) => change.isIntersecting)) return;
    observer.disconnect();
    const { summary, label, grade } = await judged(night);
    const hasClass = summary.severity !== CANNOT_SAY;
    const interval = summary.index_interval;
    const lines = [
      hasClass && (interval ? `Likely ${rangeInWords(interval)}` : "An uncalibrated count"),
      summary.sleep?.counted_over && "Over detected sleep",
      summary.findings.length > 0 && "See a doctor",
    ];
    words.append(...lines.map((text) => element("p.fine", text)));
    rate.textContent = hasClass ? `${label}: ${rateInWords(summary.index)} an hour` : label;
    if (grade) rate.classList.add(grade);
  }
  // Scored only once it is near the screen.
  new IntersectionObserver(fill, { rootMargin: "200%" }).observe(made);
  return Object.assign(made, { href: "#result", onclick: () => void (app.shownNight = night) });
}
