// Chosen files as nights: those that follow or accompany one another by the clock are joined.

import { SleepNetError } from "../errors.js";
import { trackOf } from "../model/description.js";
import settings from "../settings.js";
import { invalid, mean } from "./arrays.js";
import { readCsv } from "./csv.js";
import { steadiness } from "./pulse-wave.js";
import { endTidal, offTheGrid, sampled } from "./sampling.js";
import { tracksOfBeats } from "./staircase.js";

const ALWAYS_READ = ["spo2", "pulse", "rr", "co2"];
const CLOCK_SLACK_S = 60;

/**
 * Each night is { files, devices, start, isDated, seconds, rowS, tracks, samples, warnings }.
 * A track has a value a second, and `samples` has each of a model's `taken` sensors at its own rate.
 */
export async function readRecordings(files, taken = []) {
  const entries = [...ALWAYS_READ.map((name) => settings.sensors[name]), ...taken];
  const sensors = [...new Map(entries.map((sensor) => [sensor.name, sensor])).values()];
  const parts = await Promise.all(files.map((file) => readCsv(file, sensors)));
  const nights = [];
  for (const part of parts.toSorted((a, b) => a.start - b.start)) {
    const night = nights.at(-1);
    part.offsetS = night ? (part.start - night[0].start) / 1000 : 0;
    const follows = ({ offsetS, endS }) =>
      part.offsetS <= offsetS + endS + settings.longest_break_s;
    if (night?.some(follows)) night.push(part);
    else nights.push([Object.assign(part, { offsetS: 0 })]);
    refuseDoubtfulOrder(part, parts, nights.at(-1));
  }
  return nights.map((night) => recordingOf(night, sensors));
}

function refuseDoubtfulOrder(part, parts, night) {
  const sensorsOf = ({ signals, beats }) => (beats.length ? ["rr"] : Object.keys(signals));
  const isRival = (other) =>
    other !== part && sensorsOf(other).some((name) => sensorsOf(part).includes(name));
  const overlaps = ({ offsetS, endS }) => offsetS + endS > part.offsetS + CLOCK_SLACK_S;
  const refuse = (other, cause) => {
    if (other) throw new SleepNetError(`${other.name} and ${part.name} ${cause}. Choose one.`);
  };
  const isUnplaced = (other) => isRival(other) || other.start !== part.start;
  if (!part.isDated) refuse(parts.find(isUnplaced), "cannot be put in order without dates");
  refuse(night.filter(isRival).find(overlaps), "have readings of the same time");
}

function recordingOf(parts, sensors) {
  const [{ start, isDated }] = parts;
  const files = parts.map(({ name }) => name);
  const seconds = Math.ceil(Math.max(...parts.map(({ offsetS, endS }) => offsetS + endS)) - 1e-6);
  const beats = parts.flatMap(({ offsetS, beats: own }) =>
    own.map(({ time, ms }) => ({ time: offsetS + time, ms })),
  );
  const [tracks, samples] = [beats.length ? tracksOfBeats(beats, 0, seconds) : {}, {}];
  let rowS;
  for (const sensor of sensors) {
    const pieces = piecesOf(parts, sensor);
    if (!pieces.length) continue;
    const at = (rateHz) => channelsAt(pieces, sensor, rateHz, seconds);
    const bySecond = at(1);
    samples[sensor.name] = interleaved(sensor.rate_hz === 1 ? bySecond : at(sensor.rate_hz));
    tracks[trackOf(sensor.name)] = sensor.end_tidal_s
      ? endTidal(samples[sensor.name], sensor)
      : bySecond[0].map((_, second) => mean(bySecond.map((channel) => channel[second])));
    if (sensor.front_end === "ppg") {
      const isSteady = steadiness(samples[sensor.name], sensor.rate_hz);
      tracks[sensor.name] = tracks[sensor.name].map((level, at) => (isSteady(at) ? level : NaN));
    }
    if (sensor.slow) rowS ??= 1 / pieces[0].rateHz;
  }
  const warnings = parts.flatMap((part) => part.warnings);
  if (parts.length > 1) warnings.unshift(`Joined by their clock times: ${files.join(", ")}.`);
  const devices = [...new Set(parts.flatMap(({ device }) => device ?? []))];
  const facts = { files, devices, start, isDated, seconds, rowS, warnings };
  return { ...facts, tracks, samples: { ...tracks, ...samples } };
}

/** A sensor's signal in each file. A later one goes on in step with the first. */
function piecesOf(parts, { name }) {
  const pieces = parts.flatMap(({ offsetS, signals: { [name]: signal } }) =>
    signal?.channels.every((all) => all.some(Number.isFinite))
      ? { ...signal, startS: offsetS + signal.startS }
      : [],
  );
  return pieces.map(({ startS, rateHz, channels }) => {
    const steps = Math.round((startS - pieces[0].startS) * rateHz);
    return { startS: pieces[0].startS + steps / rateHz, rateHz, channels };
  });
}

function channelsAt(pieces, sensor, rateHz, seconds) {
  const restored = (values) => (sensor.from_oximeter ? offTheGrid(values) : values);
  return pieces[0].channels.map((_, channel) =>
    pieces
      .map((piece) => sampled(restored(piece.channels[channel]), piece, rateHz, seconds))
      .reduce((all, later) => all.map((value, at) => (Number.isNaN(value) ? later[at] : value))),
  );
}

/** The channels of one instant lie side by side. */
function interleaved(channels) {
  const count = channels.length;
  const valueAt = (_, at) => channels[at % count][Math.floor(at / count)];
  return invalid(count * channels[0].length).map(valueAt);
}
