// Times, sensors and results as they are shown.

import settings from "../settings.js";

export const DISCLAIMER = "Research software, not a diagnostic device.";

const SENSOR_NAMES = { spo2: "oxygen", rr: "heartbeats", audio: "breathing sounds", etco2: "CO2" };

export function sensorList(names) {
  return new Intl.ListFormat("en").format(names.map((name) => SENSOR_NAMES[name] ?? name));
}

export function capitalised(text) {
  return text[0].toUpperCase() + text.slice(1);
}

export function duration(seconds) {
  const minutes = Math.floor(seconds / 60);
  if (!minutes) return `${Math.floor(seconds)} s`;
  return minutes < 60 ? `${minutes} min` : `${Math.floor(minutes / 60)} h ${minutes % 60} min`;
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

export function titleOf(night) {
  const day = { weekday: "short", day: "numeric", month: "long" };
  return night.file ?? new Date(night.start).toLocaleDateString([], day);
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
  const taken = spec.sensors.map(({ name }) => name);
  const missing = taken.filter((name) => !spared.includes(name));
  return [
    spec.trained_on.simulated && settings.unlike.simulated,
    missing.length > 0 &&
      taken.some((name) => sensors.includes(name)) &&
      `Without ${sensorList(missing)}, this model is less reliable.`,
  ].filter(Boolean);
}
