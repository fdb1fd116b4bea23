// The dim screen that stays on while a night is recorded.

import { disconnectAll } from "../live/devices.js";
import { whyUnsaved } from "../storage.js";
import { duration, timeOfDay } from "../words.js";
import { chart, lanesOf } from "./chart.js";
import { button, confirmed, eachSecond, element } from "./controls.js";
import { unsavedWarning } from "./saving.js";
import { liveReading } from "./tonight.js";

const SHOWN_S = 600;
const BETWEEN_NIGHTS = "The night ended when its readings did. The next reading begins a new one.";

export function bedside(app, signal) {
  const { session } = app;
  const clock = element("h1.bedside");
  const elapsed = element("p.quiet.centred");
  const readings = [...app.devices].map(([kind, device]) => deviceStatus(kind, device, signal));
  const [drawing, unsaved] = [element("div"), element("div")];
  const warning = element("p.notice", "If the screen switches off, the recording pauses.");
  let cause;

  eachSecond(signal, () => {
    const { recorder } = session;
    clock.textContent = timeOfDay(Date.now());
    elapsed.textContent = recorder
      ? `Recording for ${duration(recorder.elapsedS)}`
      : BETWEEN_NIGHTS;
    warning.hidden = !session.mayFallAsleep || !(recorder?.elapsedS > 1);
    if (!recorder) return drawing.replaceChildren();
    const { night, seconds, delayS } = recorder;
    const stopS = Math.max(SHOWN_S, seconds);
    drawing.replaceChildren(
      chart(lanesOf(night.tracks, night.probability), {
        start: night.start,
        span: [stopS - SHOWN_S, stopS],
      }),
      element("p.fine.centred", `The model decides ${delayS} s after the fact.`),
    );
    if (cause === whyUnsaved(night)) return;
    cause = whyUnsaved(night);
    unsaved.replaceChildren(unsavedWarning(() => recorder.night) ?? "");
  });

  async function finish() {
    if (!(await confirmed("Finish the night?", "Finish", "Not yet"))) return;
    const night = await session.finish();
    disconnectAll(app.devices);
    [app.session, app.shownNight] = [null, night];
    await app.show(night ? "result" : "tonight");
  }

  return [
    clock,
    elapsed,
    element("div.stack", readings),
    warning,
    unsaved,
    element("div.stack.last", drawing, button("Finish the night", finish)),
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
