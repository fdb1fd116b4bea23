// The kinds of device that a phone can listen to, and which of them a model has a use for.

import { connectOximeter, connectStrap } from "./bluetooth.js";
import { now } from "./feeds.js";
import { connectMicrophone } from "./microphone.js";

const IDLE_MEMORY_S = 8;

// In order of preference, for a sensor that two of them measure.
const KINDS = [
  {
    title: "Pulse oximeter",
    hint: "By Bluetooth",
    sensors: ["spo2", "pulse"],
    connect: connectOximeter,
  },
  {
    title: "Heart-rate strap",
    hint: "By Bluetooth",
    sensors: ["rr", "pulse"],
    connect: connectStrap,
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

/** Whether a model can score a night that has these sensors. */
export function suffices(spec, sensors) {
  const offered = spec.sensors.map(({ name }) => sensors.includes(name));
  return spec.tolerates_missing ? offered.some(Boolean) : offered.every(Boolean);
}

/** Until a night starts, a device needs to hold only enough to show a reading. */
export function keepOnlyTheLatest(devices) {
  for (const { feed } of devices.values()) feed.forget(now() - IDLE_MEMORY_S);
}

export function disconnectAll(devices) {
  for (const device of devices.values()) device.close();
  devices.clear();
}
