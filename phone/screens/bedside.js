// The dim screen that stays on while a night is recorded.

import { disconnectAll } from "../live/devices.js";
import { now } from "../live/feeds.js";
import { chart, lanesOf } from "./chart.js";
import { button, confirmed, eachSecond, element, showProblem } from "./controls.js";
import { readingOf } from "./tonight.js";
import { duration, timeOfDay } from "./words.js";

const SHOWN_S = 600;

export function bedside(app, signal) {
  const { session } = app;
  const { night, delayS } = session.recorder;
  const clock = element("h1.bedside");
  const elapsed = element("p.quiet.centred");
  const readings = element("div.centred");
  const drawing = element("div");
  const warning = element("p.notice", "If the screen switches off, the recording pauses.");

  eachSecond(signal, () => {
    clock.textContent = timeOfDay(Date.now());
    elapsed.textContent = `Recording for ${duration(now() - session.startS)}`;
    readings.replaceChildren(
      ...[...app.devices.values()].map((device) => element("p.reading", readingOf(device))),
    );
    const stopS = Math.max(SHOWN_S, session.recorder.seconds);
    const lanes = lanesOf(night.tracks, night.probability);
    drawing.replaceChildren(chart(lanes, { start: night.start, span: [stopS - SHOWN_S, stopS] }));
    warning.hidden = !session.mayFallAsleep || now() < session.startS + 1;
  });

  async function finish() {
    if (!(await confirmed("Finish the night?", "Finish", "Not yet"))) return;
    await session.finish().catch(showProblem);
    await session.save().catch(showProblem);
    disconnectAll(app.devices);
    [app.session, app.shownNight] = [null, night];
    await app.show("result");
  }

  return [
    clock,
    elapsed,
    readings,
    warning,
    element(
      "div.stack.last",
      drawing,
      element("p.fine.centred", `The model decides ${delayS} s after the fact.`),
      button("Finish the night", finish),
    ),
  ];
}
