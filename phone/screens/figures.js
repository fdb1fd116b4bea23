// A night's figures and the answers, as [name, value, what it means], for `facts`.

import settings from "../settings.js";
import { duration, hoursInWords, rateInWords } from "../words.js";

export function breathingFigures({ uncounted_events: uncounted, ...summary }) {
  const isEstimated = summary.event_bounds === "estimated";
  const { events, events_per_hour: count, interval_nights: nights } = summary;
  return [
    ["Valid signal", hoursInWords(summary.valid_hours)],
    [isEstimated ? "Events, estimated" : "Events", summary.scored_minutes > 0 && events],
    [
      "Plain count",
      count !== null && count !== summary.index && `${rateInWords(count)} an hour`,
      "The events that were found, before the model's usual error is allowed for.",
    ],
    ["In wake, not counted", uncounted.wake > 0 && uncounted.wake],
    ["Central, not counted for a child", uncounted.central > 0 && uncounted.central],
    ["Longest event", !isEstimated && events > 0 && `${summary.longest_event_s} s`],
    ["Minutes with apnea", `${summary.apnea_minutes} of ${summary.scored_minutes}`],
    [
      "Nights behind the likely range",
      summary.index_interval && nights,
      "Of people who were new to the model, each scored by a lab.",
    ],
  ];
}

export function gasFigures({ spo2, co2 }) {
  const oxygen = spo2 && [
    ["Mean oxygen", `${spo2.mean.toFixed(1)}%`, "How full of oxygen the blood was, or SpO2."],
    ["Lowest oxygen", `${spo2.lowest.toFixed(0)}%`],
    ["Time below 90%", duration(Math.round(60 * spo2.minutes_below_90))],
    ["Dips of 3% an hour", spo2.odi_3?.toFixed(1), "Brief falls in oxygen. Doctors say ODI."],
    ["Dips of 4% an hour", spo2.odi_4?.toFixed(1)],
    [
      "Hypoxic burden",
      spo2.hypoxic_burden !== null && `${spo2.hypoxic_burden.toFixed(1)}\u00a0%·min/h`,
      "How deep and how long the events' dips in oxygen were, added up for each hour.",
    ],
  ];
  const carbonDioxide = co2 && [
    ["Highest CO2", `${co2.highest.toFixed(0)} mmHg`, "Carbon dioxide in the breath."],
    ["Time above 50 mmHg", duration(Math.round(60 * co2.minutes_above_50))],
  ];
  return [...(oxygen ?? []), ...(carbonDioxide ?? [])];
}

export function answerFigures({ stop_bang: stopBang, epworth, questionnaires_apply: apply }) {
  if (!apply) return [["Questionnaires", "For adults only"]];
  return [
    [
      "STOP-BANG",
      stopBangInWords(stopBang),
      "Eight yes-or-no questions that doctors ask to judge the risk of sleep apnea.",
    ],
    [
      "Epworth",
      epworth.total !== null && `${epworth.total}${epworth.sleepy ? ", unusually sleepy" : ""}`,
      `A test of sleepiness by day, from 0 to ${settings.highest_epworth}.`,
    ],
  ];
}

function stopBangInWords({ score, unanswered, risk_range: range }) {
  const total = Object.keys(settings.questions).length;
  if (unanswered.length === total) return "Not answered";
  const verdict = `, ${[...new Set(range)].join(" to ")} risk`;
  return `${score} of ${total}${verdict}${unanswered.length ? ` (${unanswered.length} open)` : ""}`;
}
