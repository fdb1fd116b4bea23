// Score an oximeter's file, or open a night that was recorded here.

import { SleepNetError } from "../errors.js";
import { suffices } from "../live/devices.js";
import { answersFor, rowsOf } from "../model/engines.js";
import { CANNOT_SAY } from "../scoring/clinical.js";
import { scoreNight } from "../scoring/night.js";
import { tracksForModel } from "../scoring/signal-quality.js";
import { readCsv } from "../signals/csv.js";
import { savedNights } from "../storage.js";
import { card, element, fileButton } from "./controls.js";
import { duration, rangeInWords, rateInWords, sensorList, timeOfDay, titleOf } from "./words.js";

export async function nights(app) {
  const saved = await savedNights().catch(() => []);

  async function score([file]) {
    app.shownNight = await nightOfFile(app.model, file);
    await app.show("result");
  }

  const options = { look: "main", busy: "Scoring…", accept: ".csv,text/*" };
  return [
    element("h1", "Nights"),
    card(
      "Score an oximeter file",
      element("p.quiet", "A CSV from an O2Ring, O2 Insight Pro or EMAY, or SleepNet's own."),
      fileButton("Choose a file", score, options),
    ),
    element("h2", "Recorded on this phone"),
    !saved.length && element("p.quiet", "None yet. A night that you record is kept here."),
    ...saved.map((night) => entry(app, night)),
  ];
}

async function nightOfFile(model, file) {
  const { spec } = model;
  const { tracks, seconds, start, rowS, warnings } = await readCsv(file);
  const offered = Object.keys(tracks).filter(
    (name) => name !== "raw_rr" && tracks[name].some(Number.isFinite),
  );
  if (!suffices(spec, offered)) {
    throw new SleepNetError(
      `${file.name}: the model takes ${sensorList(spec.sensors.map(({ name }) => name))}, and ` +
        `this file has ${sensorList(offered) || "no valid reading"}. Choose another file or model.`,
    );
  }
  const usable = await tracksForModel({ spec, tracks, rowS });
  const answers = await answersFor(model.night, rowsOf(model.night, usable, seconds));
  return { file: file.name, start, spec, tracks, rowS, ...answers, warnings, finished: true };
}

function entry(app, night) {
  const when = `${timeOfDay(night.start)} · ${duration(night.probability.length)}`;
  const rate = element("p.toned");
  const words = element("div", element("h2", titleOf(night)), element("p.quiet", when));
  const made = element("a.card.row", words, rate);
  // Scored only once it scrolls into view, so that months of nights do not hold the screen up.
  new IntersectionObserver(async (changes, observer) => {
    if (!changes.some((change) => change.isIntersecting)) return;
    observer.disconnect();
    const { summary } = await scoreNight(night, app.answers.years);
    rate.textContent = summary.index === null ? "No rate" : "Cannot say";
    if (summary.severity !== CANNOT_SAY) {
      rate.textContent = `${rateInWords(summary.index)} an hour`;
      rate.classList.add(summary.severity);
      words.append(...certaintyOf(summary).map((text) => element("p.fine", text)));
    }
    if (summary.sleep?.counted_over) words.append(element("p.fine", "Over detected sleep"));
    if (summary.findings.length) words.append(element("p.fine", "See a doctor"));
  }).observe(made);
  return Object.assign(made, { href: "#result", onclick: () => void (app.shownNight = night) });
}

function certaintyOf({ index_interval: interval, events_per_hour: count }) {
  if (!interval) return ["An uncalibrated count"];
  return [`Likely ${rangeInWords(interval)}`, `Plain count ${rateInWords(count)}`];
}
