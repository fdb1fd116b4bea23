// Times, sensors and results as they are shown.

import { takenOf } from "./model/description.js";
import settings from "./settings.js";

export const DISCLAIMER = "Research software, not a diagnostic device.";
export const IN_ANOTHER_TAB =
  "A night is in progress in another tab or window. Go there to see it, or to finish it.";

const SENSOR_NAMES = { spo2: "oxygen", rr: "heartbeats", audio: "breathing sounds", co2: "CO2" };

export function sensorList(names) {
  return new Intl.ListFormat("en").format(names.map((name) => SENSOR_NAMES[name] ?? name));
}

/** A ready-made model's own name. Any other is told by its sensors and the start of its id. */
export function modelName(spec) {
  const { ready_made: names } = settings;
  const id = String(spec.model_id);
  const name = Object.hasOwn(names, id)
    ? names[id]
    : `${takenOf(spec).join("+")} ${id.slice(0, 6)}`;
  return spec.precision === "int8" ? `${name}, int8` : name;
}

export function textsOf(entries) {
  return entries.map(({ text }) => text);
}

export function capitalised(text) {
  return text[0].toUpperCase() + text.slice(1);
}

export function duration(seconds) {
  const minutes = Math.floor(seconds / 60);
  if (!minutes) return `${Math.floor(seconds)} s`;
  const parts = [
    minutes >= 60 && `${Math.floor(minutes / 60)} h`,
    minutes % 60 && `${minutes % 60} min`,
  ];
  return parts.filter(Boolean).join(" ");
}

export function hoursInWords(hours) {
  return duration(Math.round(60 * hours) * 60);
}

/** The lab's rule that a model learned. One that learned from no scorer may have none. */
export function ruleInWords({ hypopneas = "all", wake = true, reference }) {
  if (hypopneas === "all" && wake && reference !== "scorers") return null;
  return `apneas, and ${settings.hypopnea_rules[hypopneas]}${wake ? "" : ", with wake left out"}`;
}

/** Rounded down, so that 4.96 is not shown as 5.0 beside "under 5". */
export function rateInWords(rate) {
  return (Math.floor(10 * rate + 1e-6) / 10).toFixed(1);
}

export function rangeInWords(interval) {
  return interval.map(rateInWords).join(" to ");
}

export function timeOfDay(time) {
  return new Date(time).toLocaleTimeString([], { hour: "numeric", minute: "2-digit" });
}

export function titleOf({ start, isDated }) {
  const day = { weekday: "short", day: "numeric", month: "long", year: "numeric" };
  return isDated ? new Date(start).toLocaleDateString([], day) : "A night without a date";
}

export function shortDate({ start, isDated }) {
  return isDated
    ? new Date(start).toLocaleDateString([], { day: "numeric", month: "short" })
    : "No date";
}

export function whenOf({ start, seconds }) {
  const span =
    start === null ? "" : `${timeOfDay(start)} to ${timeOfDay(start + 1000 * seconds)}, `;
  return span + duration(seconds);
}

/** A device's present values, from `levelsOf`. */
export function reading({ spo2, pulse, loudness }) {
  const parts = [
    Number.isFinite(spo2) && `${Math.round(spo2)}%\u00a0oxygen`,
    Number.isFinite(pulse) && `${Math.round(pulse)}\u00a0bpm`,
    Number.isFinite(loudness) && `Listening, ${Math.round(loudness)}\u00a0dB`.replace("-", "−"),
  ];
  return parts.filter(Boolean).join(" · ");
}

/** What a person should know about a model before believing it on these sensors. */
export function cautions(spec, sensors) {
  const spared = [...sensors, ...(spec.standby ?? [])];
  const taken = takenOf(spec);
  const missing = taken.filter((name) => !spared.includes(name));
  return [
    spec.trained_on.simulated && settings.unlike.simulated,
    missing.length > 0 &&
      taken.some((name) => sensors.includes(name)) &&
      `Without ${sensorList(missing)}, this model is less reliable.`,
  ].filter(Boolean);
}
