// Several nights: each one's index in turn, and what they say together.

import { CANNOT_SAY, SEVERITIES, SEVERITY_LIMITS } from "../scoring/clinical.js";
import settings from "../settings.js";
import { quantile } from "../signals/arrays.js";
import { capitalised, rangeInWords, rateInWords, shortDate } from "../words.js";
import { shape } from "./chart.js";
import { card, element } from "./controls.js";

export const LATEST_NIGHTS = 30;
const FEWEST_NIGHTS = 3;
const NO_SIGNS = "No signs were found. That cannot rule apnea out: see a doctor if worried.";
const NOON_MS = 12 * 3600_000;
const [WIDTH, LEFT, RIGHT, TOP, BOTTOM] = [330, 24, 268, 10, 140];

/** Of judged nights, newest first, those with an index: the longest of each date. */
export function comparable(judged) {
  const dateOf = ({ night }) =>
    night.isDated ? new Date(night.start - NOON_MS).toDateString() : night.key;
  const longest = (one, other) =>
    other.summary.valid_hours > one.summary.valid_hours ? other : one;
  const graded = judged.filter(({ summary }) => summary.severity !== CANNOT_SAY);
  return [...Map.groupBy(graded, dateOf).values()].map((own) => own.reduce(longest));
}

/** The sentences that say what was found, and then what to do. */
export function togetherInWords(nights) {
  if (nights.length < FEWEST_NIGHTS) {
    return [
      "One night differs from the next.",
      `It takes ${FEWEST_NIGHTS} with a result to judge them together.`,
    ];
  }
  const indices = nights.map(({ summary }) => summary.index);
  const middle = quantile(indices, 0.5);
  const limits = SEVERITY_LIMITS[nights[0].summary.severity_rules];
  const range = SEVERITIES[limits.filter((limit) => middle >= limit).length];
  const count = (grades) => nights.filter(({ grade }) => grades.includes(grade)).length;
  const [raised, high] = [count(SEVERITIES.slice(1)), count(SEVERITIES.slice(2))];
  const isSure = range !== "normal" || 2 * count(["normal"]) > nights.length;
  const advised = (advice) => nights.filter(({ screening }) => screening.advice === advice).length;
  let advice = 2 * advised("no_signs") > nights.length ? NO_SIGNS : settings.advice.incomplete;
  if (advised("see_doctor")) advice = settings.advice.see_doctor;
  return [
    `Over ${nights.length} nights, a typical one has ${rateInWords(middle)} events an hour` +
      `${isSure ? `, in the ${range} range` : ""}. They run from ` +
      `${rangeInWords([Math.min(...indices), Math.max(...indices)])}.` +
      (raised
        ? ` The result is above normal on ${raised}, and moderate or severe on ${high}.`
        : ""),
    advice,
  ];
}

export function trendCard(nights) {
  if (!nights.length) return null;
  const note =
    "A dot is a night's events an hour, and its line the likely range. The nights are taken for " +
    "one person's. More of them even out a bad night, but not the model's own error.";
  return card(
    "Your nights together",
    element("p", togetherInWords(nights).join(" ")),
    nights.length > 1 && [trendChart(nights.toReversed()), element("p.fine", note)],
  );
}

function trendChart(nights) {
  const limits = SEVERITY_LIMITS[nights[0].summary.severity_rules];
  const tops = nights.map(({ summary }) => summary.index_interval?.[1] ?? summary.index);
  // By its root, so that the lower ranges keep their room.
  const y = (index) =>
    BOTTOM - (BOTTOM - TOP) * Math.sqrt(index / Math.max(...tops, 1.5 * limits[2]));
  const x = (place) => LEFT + ((place + 0.5) / nights.length) * (RIGHT - LEFT);
  const ranges = [0, ...limits].flatMap((limit, step) => [
    shape("line", { x1: LEFT, x2: WIDTH, y1: y(limit), y2: y(limit) }),
    shape("text", { x: LEFT - 5, y: y(limit) + 4, "text-anchor": "end" }, String(limit)),
    shape(
      "text",
      { x: WIDTH, y: y(limit) - 5, "text-anchor": "end" },
      capitalised(SEVERITIES[step]),
    ),
  ]);
  const every = Math.ceil(nights.length / 4);
  const dots = nights.map(({ night, summary, grade }, place) => {
    const [low, high] = (summary.index_interval ?? [summary.index, summary.index]).map(y);
    const isNamed = (nights.length - 1 - place) % every === 0;
    return shape(
      "g",
      { class: `dot ${grade ?? ""}` },
      shape("line", { x1: x(place), x2: x(place), y1: low, y2: high }),
      shape("circle", { cx: x(place), cy: y(summary.index), r: 3.5 }),
      shape(
        "text",
        { x: x(place), y: BOTTOM + 17, "text-anchor": "middle" },
        isNamed ? shortDate(night) : "",
      ),
    );
  });
  const label = "Events an hour, night by night, as listed below";
  const viewBox = `0 0 ${WIDTH} ${BOTTOM + 22}`;
  return shape(
    "svg",
    { class: "chart", viewBox, role: "img", "aria-label": label },
    ...ranges,
    ...dots,
  );
}
