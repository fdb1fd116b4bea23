// The dim screen that stays on while a night is recorded.

import { disconnectAll } from "../live/devices.js";
import { now } from "../live/feeds.js";
import { chart, lanesOf } from "./chart.js";
import { button, confirmed, eachSecond, element, showProblem } from "./controls.js";
import { liveReading } from "./tonight.js";
import { duration, timeOfDay } from "./words.js";

const SHOWN_S = 600;

export function bedside(app, signal) {
  const { session } = app;
  const { night, delayS } = session.recorder;
  const clock = element("h1.bedside");
  const elapsed = element("p.quiet.centred");
  const readings = [...app.devices].map(([kind, device]) => deviceStatus(kind, device, signal));
  const drawing = element("div");
  const warning = element("p.notice", "If the screen switches off, the recording pauses.");

  eachSecond(signal, () => {
    clock.textContent = timeOfDay(Date.now());
    elapsed.textContent = `Recording for ${duration(now() - session.startS)}`;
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
    element("div.stack", readings),
    warning,
    element(
      "div.stack.last",
      drawing,
      element("p.fine.centred", `The model decides ${delayS} s after the fact.`),
      button("Finish the night", finish),
    ),
  ];
}

function deviceStatus(kind, device, signal) {
  const help = element("p.notice");
  async function chooseAgain() {
    help.textContent = (await device.choose()) ? "" : kind.ifNotListed;
  }
  const control = button("Choose it again", chooseAgain, { busy: "Connecting…" });
  control.ariaLabel = `Choose it again: ${kind.title.toLowerCase()}`;
  const lead = element("p.fine.centred", `If the ${kind.title.toLowerCase()} stays away:`);
  const recovery = element("div.stack", lead, control, help);
  eachSecond(signal, () => {
    recovery.hidden = !device.isLost;
    if (recovery.hidden) help.textContent = "";
  });
  return element("div.stack", element("div.centred", liveReading(device, signal)), recovery);
}
