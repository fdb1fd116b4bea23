// The time of each row of a CSV, as in `sleepnet.io.text.times` and `rows`.

import settings from "../settings.js";
import { finite, least, most, sum } from "./arrays.js";
import { matchOf } from "./columns.js";

const [HOUR_S, DAY_S] = [3600, 86_400];
const CLOCK = /(?:\b([ap]m) ?)?(\d\d?):([0-5]\d):([0-5]\d(?:\.\d+)?) ?([ap]m)?/i;
const ZONE = /(:\d\d(?:\.\d+)?) ?(?:z|([+-])(\d\d):?(\d\d))$/i;
const MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec".split(" ");
const OTHER_UNIT = /minutes|hours|milli|micro|nano|[mun]s$/;
const SECONDS_IN = { ms: 0.001, s: 1, min: 60, h: HOUR_S };

/**
 * Gives { rows, times, start, isDated }: the rows that have a time, in its order, and their seconds
 * from `start`. That is a time of this phone's zone, or null without a clock.
 */
export function readTimes(columns, lines, warn, refuse) {
  const named = columns.filter((column) => matchOf(column, settings.columns.time));
  const clock = named.find(({ cells }) => cells.slice(0, 5).some((cell) => CLOCK.test(cell)));
  const dates = columns.find((column) => matchOf(column, settings.columns.date));
  const { seconds, isDated = false, zoneS } = clock ? onTheClock(clock, dates) : elapsed(named[0]);

  let rows = [...seconds.keys()].filter((row) => Number.isFinite(seconds[row]));
  const [lost, firstLost] = [seconds.length - rows.length, lines[seconds.findIndex(Number.isNaN)]];
  if (lost > Math.max(3, 0.01 * rows.length) || (lost && !rows.length)) {
    refuse("not a time that this page reads", firstLost);
  }
  if (lost) warn(`left out ${lost} row(s) without a readable time, first at line ${firstLost}.`);
  if (rows.length < 2) refuse("has too few rows");
  const steps = () => rows.slice(1).map((row, at) => seconds[row] - seconds[rows[at]]);
  const refuseStep = (isWrong, cause) => {
    const at = steps().findIndex(isWrong);
    if (at >= 0) refuse(cause, lines[rows[at + 1]]);
  };
  if (sum(steps().map(Math.sign)) < 0) rows.reverse(); // newest first
  if (clock && zoneS === undefined) undoSummerTime(seconds, rows, isDated, warn);
  if (clock) refuseStep(lacksHalfDay, "jumps by half a day or a day, as without AM and PM");
  if (clock && !isDated) refuseStep((step) => step < -2 * HOUR_S, "goes back in time");
  if (least(steps()) < 0) {
    rows = rows.toSorted((a, b) => seconds[a] - seconds[b]);
    warn("sorted rows that were out of order.");
  }

  const first = seconds[rows[0]];
  if (seconds[rows.at(-1)] - first > 2 * DAY_S) refuse("spans more than two days");
  const originS = clock || first < 0 || first > HOUR_S ? first : 0;
  if (originS && !clock && !isUnixTime(first))
    warn(`time is counted from its first row, ${first} s.`);
  const asWritten = clock && new Date(1000 * (first + (zoneS?.[rows[0]] ?? 0))).toJSON();
  const start = clock ? new Date(asWritten.slice(0, -1)).getTime() : null;
  return { rows, times: rows.map((row) => seconds[row] - originS), start, isDated };
}

const isUnixTime = (seconds) => seconds > 1e9 && seconds < 1e10;

/** Without a unit, only a count from the night's start or Unix time is known to be in seconds. */
function elapsed({ cells, unit, word }) {
  const values = cells.map((cell) => (cell ? Number(cell) : NaN));
  const first = least(finite(values));
  const unstated = (first <= HOUR_S || isUnixTime(first)) && !OTHER_UNIT.test(word) ? 1 : NaN;
  return { seconds: values.map((value) => value * (SECONDS_IN[unit.toLowerCase()] ?? unstated)) };
}

/** Seconds since 1970 as the clock is written, or in UTC if each row has its `zoneS` ahead of it. */
function onTheClock({ cells }, dates) {
  const texts = cells.map((cell, row) => {
    const rest = cell.replace(ZONE, "$1").replace(CLOCK, "").trim();
    // A word beside a separate date may be another language's PM.
    return dates && !/\p{L}{2}/u.test(rest) ? dates.cells[row] : rest;
  });
  // Of the two orders of day and month, the right one is readable and keeps the night shortest.
  const misfit = (days) =>
    1e6 * days.filter(isNaN).length + most(finite(days)) - least(finite(days));
  const [one, other] = [false, true].map((order) => texts.map((text) => dayOf(text, order)));
  const hasDates = 2 * texts.filter(Boolean).length > texts.length;
  const chosen = !finite(one).length || misfit(other) < misfit(one) ? other : one;
  const days = hasDates ? chosen : texts.map((text) => (text ? NaN : 1));
  const isOpen = misfit(one) === misfit(other) && most(finite(one)) !== most(finite(other));

  const seconds = cells.map((cell, row) => days[row] * DAY_S + sinceMidnightS(cell));
  // With no date, or the evening's all night, the day turns where the clock does.
  if (new Set(finite(days)).size === 1) unwrap(seconds);
  const isDated = hasDates && !isOpen;
  if (!cells.some((cell) => ZONE.test(cell))) return { seconds, isDated };
  const zoneS = cells.map(offsetS);
  return { seconds: seconds.map((time, row) => time - zoneS[row]), isDated, zoneS };
}

function sinceMidnightS(cell) {
  const [, before, hours, minutes, seconds, after] = CLOCK.exec(cell) ?? [];
  const half = (before ?? after)?.toLowerCase();
  return (half ? (hours % 12) + 12 * (half === "pm") : +hours) * HOUR_S + 60 * minutes + +seconds;
}

function unwrap(seconds) {
  let last = seconds.find(Number.isFinite);
  seconds.forEach((time, row) => {
    if (Number.isFinite(time)) last = seconds[row] -= DAY_S * Math.round((time - last) / DAY_S);
  });
}

/** How far a row's clock is ahead of UTC, NaN if it does not say. */
function offsetS(cell) {
  const [zone, , sign = "+", hours = 0, minutes = 0] = ZONE.exec(cell) ?? [];
  return zone ? Number(`${sign}1`) * (HOUR_S * hours + 60 * minutes) : NaN;
}

function dayOf(text, dayFirst) {
  const named = /^(?=.*\b([a-z]{3})[a-z]*\b)\D*(\d\d?)\D+(\d{4})$/i.exec(text);
  const iso = /^(\d{4})[/.-](\d\d?)[/.-](\d\d?)t?$/i.exec(text);
  const local = /^(\d\d?)[/.-](\d\d?)[/.-](\d{4}|\d\d)$/.exec(text);
  let [year, month, day] = iso?.slice(1) ?? [];
  if (named) [year, month, day] = [named[3], MONTHS.indexOf(named[1].toLowerCase()) + 1, named[2]];
  if (local) [month, day, year] = [local[1], local[2], local[3].padStart(4, "20")];
  if (local && (dayFirst || text.includes("."))) [month, day] = [day, month];
  return month >= 1 && month <= 12 ? Date.UTC(year, month - 1, day) / (1000 * DAY_S) : NaN;
}

/** A jump of an hour that lands on a whole hour of the night; forward, only on a likely Sunday. */
function undoSummerTime(seconds, rows, isDated, warn) {
  const stepTo = (at) => seconds[rows[at]] - seconds[rows[at - 1]];
  const after = rows.findIndex((row, at) => {
    if (!(Math.abs(Math.abs(stepTo(at)) - HOUR_S) <= 60)) return false;
    const lands = new Date(1000 * seconds[row]);
    if (lands.getUTCMinutes() > 0 || lands.getUTCHours() > 4) return false;
    const inSeason = lands.getUTCDay() === 0 && [3, 4, 9, 10].includes(lands.getUTCMonth() + 1);
    return stepTo(at) < 0 || (stepTo(at) >= HOUR_S && (inSeason || !isDated));
  });
  if (after < 0) return;
  const jumpS = Math.sign(stepTo(after)) * HOUR_S;
  const to = new Date(1000 * seconds[rows[after]]).toJSON().slice(11, 16);
  warn(
    `the clock jumps an hour ${jumpS > 0 ? "forward" : "back"} to ${to}; read as a change of ` +
      "summer time, with no gap.",
  );
  for (const row of rows.slice(after)) seconds[row] -= jumpS;
}

function lacksHalfDay(stepS) {
  return [DAY_S / 2, DAY_S].some((jumpS) => Math.abs(Math.abs(stepS) - jumpS) <= 60);
}
