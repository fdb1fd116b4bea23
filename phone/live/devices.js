// The kinds of device that a phone can listen to, and which of them a model has a use for.

import { connectBluetooth, whyNoBluetooth } from "./bluetooth.js";
import { now } from "./clock.js";
import { berryMed } from "./drivers/berrymed.js";
import { standardOximeter, standardStrap } from "./drivers/standard.js";
import { wellue, wellueS } from "./drivers/wellue.js";
import { HeartFeed, OximeterFeed } from "./feeds.js";
import { connectMicrophone } from "./microphone.js";

const IDLE_MEMORY_S = 8;

// An O2Ring S has the older rings' service too, and does not answer on it.
const OXIMETERS = [standardOximeter, wellueS, wellue, berryMed];
const EMPTY_CHOOSER =
  "close any app that is connected to it, and allow this browser to find nearby devices.";

// In order of preference, for a sensor that two of them measure.
const KINDS = [
  {
    title: "Pulse oximeter",
    hint: "By Bluetooth",
    supported:
      "Wellue or Viatom O2Ring, O2Ring S, Checkme O2, KidsO2, BabyO2, OxyRing, OxyU and Oxyfit; " +
      "BerryMed; any with Bluetooth’s standard oximeter service.",
    unsupported:
      "Others, such as Contec, EMAY or Wellue’s PC-60FW, are not listed: score their file instead.",
    ifNotListed: `Not in the list? Put it on to wake it, ${EMPTY_CHOOSER}`,
    whyNot: whyNoBluetooth,
    sensors: ["spo2", "pulse"],
    connect: () => connectBluetooth(OXIMETERS, new OximeterFeed()),
  },
  {
    title: "Heart-rate strap",
    hint: "By Bluetooth",
    supported: "Any with Bluetooth’s standard heart-rate service.",
    unsupported: "A watch is listed only while it broadcasts its heart rate.",
    ifNotListed: `Not in the list? Wet its contacts, put it on, ${EMPTY_CHOOSER}`,
    whyNot: whyNoBluetooth,
    sensors: ["rr", "pulse"],
    connect: () => connectBluetooth([standardStrap], new HeartFeed()),
  },
  {
    title: "Microphone",
    hint: "No sound is kept",
    sensors: ["audio"],
    connect: (spec) => connectMicrophone(spec.sensors.find(({ name }) => name === "audio").rate_hz),
  },
];

export function kindsFor(spec) {
  return KINDS.filter((kind) => spec.sensors.some(({ name }) => kind.sensors.includes(name)));
}

/** The sensors that have had a valid second since a device's newest data could have come in. */
export function sensorsHeard({ feed }) {
  const seconds = Array.from({ length: feed.arrivalS + 2 }, (_, ago) => feed.second(now() - ago));
  const valid = seconds.flatMap(Object.entries).filter(([, all]) => all.every(Number.isFinite));
  return [...new Set(valid.map(([sensor]) => sensor))];
}

/** Until a night starts, a device needs to hold only enough to show a reading. */
export function keepOnlyTheLatest(devices) {
  for (const { feed } of devices) feed.forget(now() - IDLE_MEMORY_S);
}

export function disconnectAll(devices) {
  for (const device of devices.values()) device.close();
  devices.clear();
}
