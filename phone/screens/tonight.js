// Connect the sensors, see that they read, and start the night.

import { kindsFor, suffices } from "../live/devices.js";
import { now } from "../live/feeds.js";
import { levelsOf } from "../live/recorder.js";
import { Session } from "../live/session.js";
import { button, eachSecond, element, link } from "./controls.js";
import { cautions, DISCLAIMER, reading, sensorList } from "./words.js";

export function tonight(app, signal) {
  const { spec } = app.model;
  const kinds = kindsFor(spec);
  const connected = kinds.filter((kind) => app.devices.has(kind));
  const sensors = connected.flatMap((kind) => kind.sensors);
  const isReady = suffices(spec, sensors);
  const needed = sensorList(spec.sensors.map(({ name }) => name));

  function start() {
    const feeds = connected.map((kind) => app.devices.get(kind).feed);
    app.session = new Session(app.model, feeds);
    return app.show("tonight");
  }

  const advice = isReady
    ? "Plug the phone in and leave this page open. The screen stays on, nearly black."
    : "Connect a sensor to begin.";
  const starter = button("Start the night", start, { look: "main" });
  starter.disabled = !isReady;
  return [
    element("h1", "Tonight"),
    element("p.quiet", `SleepNet looks for pauses in breathing, from your ${needed}.`),
    ...kinds.map((kind) => deviceCard(app, kind, signal)),
    ...(isReady ? cautions(spec, sensors) : []).map((text) => element("p.notice", text)),
    !connected.length && link("Score an oximeter file instead", "nights"),
    element(
      "div.stack.last.centred",
      element("p.quiet", advice),
      starter,
      element("p.fine", "Nothing leaves this phone.", element("br"), DISCLAIMER),
    ),
  ];
}

/** What a device read a moment ago, late enough for its packets to have arrived. */
export function readingOf({ feed }) {
  return reading(levelsOf(feed.second(now() - feed.arrivalS - 1))) || "No signal";
}

function deviceCard(app, kind, signal) {
  const device = app.devices.get(kind);
  const status = element(device ? "p.reading" : "p.quiet", kind.hint);
  if (device) eachSecond(signal, () => (status.textContent = readingOf(device)));

  async function toggle() {
    device?.close();
    app.devices.delete(kind);
    const chosen = device ? null : await kind.connect(app.model.spec);
    if (chosen) app.devices.set(kind, chosen);
    await app.show("tonight");
  }

  const control = button(device ? "Disconnect" : "Connect", toggle, {
    look: "small",
    busy: device ? "Disconnect" : "Connecting…",
  });
  control.ariaLabel = `${control.textContent} ${kind.title.toLowerCase()}`;
  const title = element("h2", device?.name ?? kind.title);
  return element("section.card.row", element("div", title, status), control);
}
