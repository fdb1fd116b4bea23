"""A night's summary in words, as tables of label and text."""

import math
from collections.abc import Mapping
from typing import Any

from sleepnet.recording import Scoring
from sleepnet.scoring import screening
from sleepnet.scoring.summary import LEAST_HOURS
from sleepnet.targets import SLEEP

Table = dict[str, str]

UNCALIBRATED = (
    "This model's count is uncalibrated: it was never fitted to scorers' figures for whole nights, "
    "so it has no interval and may be far off."
)
_UNKNOWN = "cannot say"


def night_tables(
    summary: Mapping[str, Any], scoring: Scoring, extra: Mapping[str, Any]
) -> dict[str, Table]:
    """Tables by heading; those with nothing to say are left out."""
    tables = {} if summary["events"] is None else {"Breathing": _breathing(summary, scoring)}
    if rows := by_position(summary):
        tables["Position"] = rows
    if summary["spo2"]:
        tables["Oxygen"] = _oxygen(summary["spo2"])
    if summary["co2"]:
        tables["Carbon dioxide"] = _carbon_dioxide(summary["co2"])
    tables["Recording"] = _recording(summary)
    return tables | further_tables(extra)


def further_tables(extra: Mapping[str, Any]) -> dict[str, Table]:
    """What a method found beyond the minutes, and the questionnaires."""
    kinds = {
        "spectral_screen": ("The 0.02 Hz screen", _spectral_screen),
        "medassist": ("MedAssist", _medassist),
        "screening": ("Questionnaires", _questionnaires),
    }
    return {title: table(extra[key]) for key, (title, table) in kinds.items() if extra.get(key)}


def why_no_class(summary: Mapping[str, Any]) -> str:
    """For a night whose class is "cannot say"."""
    doubts, counted = summary.get("signal_quality", ()), counted_over(summary)
    is_short = summary["index"] is None and all(one["withholds"] != "index" for one in doubts)
    short = f"An index needs {LEAST_HOURS:g} hours of {counted}, and this night has less."
    return " ".join([one["text"] for one in doubts] + [short] * is_short)


def index_in_words(summary: Mapping[str, Any]) -> str:
    """How an index that has an interval came about, so that it can be checked by hand."""
    titles = {"events": "the plain count", "odi_3": "the falls of 3% an hour"}
    terms = [
        f"{weight:g} × " * (weight != 1) + titles.get(name, name)
        for name, weight in (summary["index_weights"] or {}).items()
        if weight
    ]
    return (
        f"The index is {' + '.join(terms) or 'a fitted curve of what the model found'}. Its "
        f"interval rests on {summary['interval_nights']} nights of people new to the model."
    )


def is_over_detected_sleep(summary: Mapping[str, Any]) -> bool:
    return SLEEP in summary and summary[SLEEP]["counted_over"]


def counted_over(summary: Mapping[str, Any]) -> str:
    """The time that the night's rates are an hour of."""
    if summary["sleep_hours"] is None:
        return "valid recording"
    if is_over_detected_sleep(summary):
        return "detected sleep"
    return "scored sleep" if summary["index_name"] == "AHI" else "time not scored as wake"


def uncounted_events(summary: Mapping[str, Any]) -> Table:
    """The events that were found, but that the index leaves out."""
    labels = {"wake": "In wake, not counted", "central": "Central, not counted for a child"}
    return {labels[why]: f"{n:,}" for why, n in summary["uncounted_events"].items() if n}


def by_position(summary: Mapping[str, Any]) -> Table:
    """Empty if the position is not known."""
    return {
        name.replace(
            "_", " "
        ).capitalize(): f"{one['events']:,} events in {duration(60 * one['hours'])}"
        + ("" if one["index"] is None else f" (index {rate(one['index'])})")
        for name, one in (summary.get("position") or {}).items()
    }


def rate(value: float) -> str:
    """Rounded down, so that 4.96 is not shown as 5.0 beside "under 5"."""
    return f"{math.floor(round(10 * value, 6)) / 10:.1f}"


def _breathing(summary: Mapping[str, Any], scoring: Scoring) -> Table:
    rows = {"Events found": f"{summary['events']:,}" if summary["scored_minutes"] else _UNKNOWN}
    rows |= uncounted_events(summary)
    if summary["events"]:
        rows["Mean length"] = f"{summary['mean_event_s']:.0f} s"
        rows["Longest"] = f"{summary['longest_event_s']:.0f} s"
    rows["Minutes with apnea"] = f"{summary['apnea_minutes']:,} of {summary['scored_minutes']:,}"
    if scoring.events is not None:
        rows["Events marked in the files"] = f"{len(scoring.respiratory_events):,}"
    elif scoring.minutes is not None:
        rows["Minutes marked in the files"] = f"{(scoring.minutes.values == 1).sum():,}"
    return rows


def _oxygen(spo2: Mapping[str, Any]) -> Table:
    return {
        "Mean SpO2": f"{spo2['mean']:.1f}%",
        "Lowest SpO2": f"{spo2['lowest']:.0f}%",
        "Time below 90%": _time_and_share(spo2["minutes_below_90"], spo2["percent_below_90"]),
        "Falls of 3% or more (ODI)": _hourly(spo2["odi_3"]),
        "Falls of 4% or more": _hourly(spo2["odi_4"]),
        "Hypoxic burden": _hourly(spo2["hypoxic_burden"], "%·min/h"),
    }


def _carbon_dioxide(co2: Mapping[str, Any]) -> Table:
    rows = {
        "Highest end-tidal CO2": f"{co2['highest']:.0f} mmHg",
        "Time above 50 mmHg": _time_and_share(co2["minutes_above_50"], co2["percent_above_50"]),
    }
    if co2["hypoventilation"] is not None:
        rows["Hypoventilation, by the children’s rule"] = "yes" if co2["hypoventilation"] else "no"
    return rows


def _recording(summary: Mapping[str, Any]) -> Table:
    asleep = f"Valid {'detected' if is_over_detected_sleep(summary) else 'scored'} sleep"
    hours = {"Length": "recording_hours", "Valid": "valid_hours", asleep: "sleep_hours"}
    hours |= {"Valid, without a stage": "unstaged_hours"} if summary["unstaged_hours"] else {}
    return {
        label: duration(60 * summary[key])
        for label, key in hours.items()
        if summary[key] is not None
    }


def _questionnaires(result: Mapping[str, Any]) -> Table:
    if not result["questionnaires_apply"]:
        return {"STOP-BANG and Epworth": "not used: they are for adults"}
    stop_bang, epworth = result["stop_bang"], result["epworth"]
    rows = {"STOP-BANG": f"{stop_bang['score']} of {len(screening.QUESTIONS)}"}
    if stop_bang["unanswered"]:
        rows["Unanswered"] = str(len(stop_bang["unanswered"]))
    rows["Risk by STOP-BANG"] = " to ".join(dict.fromkeys(stop_bang["risk_range"]))
    if epworth["total"] is not None:
        verdict = "sleepy" if epworth["sleepy"] else "not sleepy"
        rows["Epworth"] = f"{epworth['total']} of {screening.HIGHEST_EPWORTH}, {verdict}"
    return rows


def _spectral_screen(found: Mapping[str, Any]) -> Table:
    rows = {"Verdict": found["verdict"]}
    if found.get("peak_hz"):
        rows["Peak"] = f"{found['peak_hz']:.3f} Hz"
        rows["Height"] = f"{found['peak_height']:.2f} (apnea above {found['least_height']:.2f})"
        rows["Noisy minutes discarded"] = f"{found['discarded']:.0%}"
    return rows


def _medassist(found: Mapping[str, Any]) -> Table:
    return {"Features offered": f"{found['features']}, from {found['from']}"}


def _hourly(value: float | None, unit: str = "an hour") -> str:
    return _UNKNOWN if value is None else f"{value:.1f} {unit}"


def _time_and_share(minutes: float, percent: float) -> str:
    return f"{duration(minutes)} ({percent:.1f}%)"


def duration(minutes: float) -> str:
    if 0 < minutes < 1:
        return f"{60 * minutes:.0f} s"
    hours, rest = divmod(round(minutes), 60)
    return f"{hours} h {rest} min" if hours else f"{rest} min"
