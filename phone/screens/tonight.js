// Connect the sensors, see that they read, and start the night.

import { now } from "../live/clock.js";
import { kindsFor, sensorsHeard } from "../live/devices.js";
import { levelsOf } from "../live/recorder.js";
import { finishNight, isInProgress, openNight, Session } from "../live/session.js";
import { suffices, takenOf } from "../model/description.js";
import { cautions, DISCLAIMER, IN_ANOTHER_TAB, reading, sensorList, whenOf } from "../words.js";
import { button, card, eachSecond, element, link, showProblem } from "./controls.js";

const LOW_BATTERY = 30;

export async function tonight(app, signal) {
  const { spec } = app.model;
  const kinds = kindsFor(spec);
  const connected = kinds.filter((kind) => app.devices.has(kind));
  const devices = connected.map((kind) => app.devices.get(kind));
  const top = [
    element("h1", "Tonight"),
    element(
      "p.quiet",
      `SleepNet looks for pauses in breathing, from your ${sensorList(takenOf(spec))}.`,
    ),
  ];
  const toFiles = link("Score an oximeter file instead", "nights");
  const earlier = await openNight(app.model).catch(showProblem);
  if (earlier && (await isInProgress(earlier)))
    return [...top, element("p.notice", IN_ANOTHER_TAB)];
  if (
    !suffices(
      spec,
      kinds.flatMap(({ sensors }) => sensors),
    )
  ) {
    return [
      ...top,
      element("p.notice", "No device that this page can connect to gives that."),
      toFiles,
    ];
  }

  /** Another tab may have begun or finished a night since this screen was drawn. */
  async function withNight(action) {
    const night = await openNight(app.model).catch(() => earlier);
    const isAsShown = night?.key === earlier?.key && !(night && (await isInProgress(night)));
    await app.show(isAsShown ? await action(night ?? undefined) : "tonight");
  }

  function start(night) {
    app.session = new Session(app.model, devices, night);
    return "tonight";
  }

  async function finish(night) {
    app.shownNight = await finishNight(app.model, night);
    return "result";
  }

  const notices = element("div.stack");
  const advice = element("p.quiet");
  const label = earlier ? "Go on with the night" : "Start the night";
  const starter = button(label, () => withNight(start), { look: "main" });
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
    ...top,
    earlier &&
      card(
        "A night was interrupted",
        element("p", `It is kept: ${whenOf(earlier)}. Connect your sensor again to go on with it.`),
        button("Finish it instead", () => withNight(finish)),
      ),
    ...kinds.map((kind) => deviceCard(app, kind, signal)),
    notices,
    !connected.length && toFiles,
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
  const takesBeats = takenOf(spec).includes("rr");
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
  const [device, whyNot] = [app.devices.get(kind), kind.whyNot?.()];
  if (whyNot) return card(kind.title, element("p.notice", whyNot));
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
