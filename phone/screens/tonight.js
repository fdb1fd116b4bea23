// Connect the sensors, see that they read, and start the night.

import { kindsFor, sensorsHeard, suffices } from "../live/devices.js";
import { now } from "../live/feeds.js";
import { levelsOf } from "../live/recorder.js";
import { Session } from "../live/session.js";
import { button, eachSecond, element, link } from "./controls.js";
import { cautions, DISCLAIMER, reading, sensorList } from "./words.js";

const LOW_BATTERY = 30;

export function tonight(app, signal) {
  const { spec } = app.model;
  const kinds = kindsFor(spec);
  const connected = kinds.filter((kind) => app.devices.has(kind));
  const devices = connected.map((kind) => app.devices.get(kind));
  const needed = sensorList(spec.sensors.map(({ name }) => name));

  function start() {
    const feeds = devices.map(({ feed }) => feed);
    app.session = new Session(app.model, feeds);
    return app.show("tonight");
  }

  const notices = element("div.stack");
  const advice = element("p.quiet");
  const starter = button("Start the night", start, { look: "main" });
  eachSecond(signal, () => {
    const heard = devices.flatMap(sensorsHeard);
    const isReady = suffices(spec, heard);
    const texts = [...devices.flatMap(batteryNotice), ...(isReady ? cautions(spec, heard) : [])];
    notices.replaceChildren(...texts.map((text) => element("p.notice", text)));
    notices.hidden = !texts.length;
    advice.textContent = isReady
      ? "Plug the phone in and leave this page open. The screen stays on, nearly black."
      : whyNotReady(spec, connected, devices);
    starter.disabled = !isReady;
  });
  return [
    element("h1", "Tonight"),
    element("p.quiet", `SleepNet looks for pauses in breathing, from your ${needed}.`),
    ...kinds.map((kind) => deviceCard(app, kind, signal)),
    notices,
    !connected.length && link("Score an oximeter file instead", "nights"),
    element(
      "div.stack.last.centred",
      advice,
      starter,
      element("p.fine", "Nothing leaves this phone.", element("br"), DISCLAIMER),
    ),
  ];
}

/** What a device read a moment ago, late enough for its packets to have arrived. */
export function liveReading(device, signal) {
  const { feed } = device;
  const line = element("p.reading");
  eachSecond(signal, () => {
    const values = !device.isLost && reading(levelsOf(feed.second(now() - feed.arrivalS - 1)));
    line.textContent = values || (device.isLost ? "Link lost. Trying again…" : "No signal");
    line.classList.toggle("absent", !values);
  });
  return line;
}

function whyNotReady(spec, kinds, devices) {
  const offered = kinds.flatMap((kind) => kind.sensors);
  if (!suffices(spec, offered)) return `Connect ${kinds.length ? "another" : "a"} sensor to begin.`;
  const ofStrap = devices.filter((_, at) => kinds[at].sensors.includes("rr")).flatMap(sensorsHeard);
  const takesBeats = spec.sensors.some(({ name }) => name === "rr");
  return takesBeats && ofStrap.includes("pulse") && !ofStrap.includes("rr")
    ? "This strap sends a pulse but no beat intervals, which the model needs. " +
        "Wet its contacts, or use another strap."
    : "Waiting for a valid reading.";
}

function batteryNotice({ feed: { battery } }) {
  if (!(battery <= LOW_BATTERY)) return [];
  return `The oximeter’s battery is at ${battery}%, and may not last the night.`;
}

function deviceCard(app, kind, signal) {
  const device = app.devices.get(kind);
  const status = device ? liveReading(device, signal) : element("p.quiet", kind.hint);
  const help = element("p.notice");

  async function connect() {
    help.textContent = "";
    const chosen = await kind.connect(app.model.spec);
    if (!chosen) return (help.textContent = `${kind.ifNotListed} ${kind.unsupported}`);
    // Connecting can take long enough for the person to have moved on without it.
    if (app.session || app.devices.has(kind)) return chosen.close();
    app.devices.set(kind, chosen);
    await app.show("tonight");
  }

  function disconnect() {
    device.close();
    app.devices.delete(kind);
    return app.show("tonight");
  }

  const control = device
    ? button("Disconnect", disconnect, { look: "small" })
    : button("Connect", connect, { look: "small", busy: "Connecting…" });
  control.ariaLabel = `${control.textContent} ${kind.title.toLowerCase()}`;
  const title = element("h2", device?.name ?? kind.title);
  return element(
    "section.card",
    element("div.row", element("div", title, status), control),
    !device && element("p.fine", kind.supported),
    help,
  );
}
