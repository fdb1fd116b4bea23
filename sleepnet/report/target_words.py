"""A model's further targets and the lab's rule in words, with how far each can be trusted."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

from sleepnet.recording import HypopneaCriteria
from sleepnet.report.night_tables import Table, counted_over, duration, is_over_detected_sleep, rate
from sleepnet.runtime.spec import TrainedOn
from sleepnet.scoring.summary import LEAST_HOURS
from sleepnet.targets import KINDS, SLEEP

_GRADES = {0.8: "very good", 0.6: "good", -math.inf: "moderate"}  # of a reliable kappa


@dataclass(frozen=True, kw_only=True)
class TargetTable:
    """`trust` is the agreement in words, which is a caution unless it is `reliable`."""

    rows: Table
    trust: str
    reliable: bool
    note: str = ""


def target_tables(summary: Mapping[str, Any]) -> dict[str, TargetTable]:
    """By heading, for the targets that the model has. A night without valid signal has none."""
    makers: dict[str, tuple[str, Callable[[Mapping[str, Any]], TargetTable]]]
    makers = {KINDS: ("Kinds of event", _kinds), SLEEP: ("Sleep", _sleep)}
    makers |= {
        name: (name.replace("_", " ").capitalize(), partial(_declared, name))
        for name in summary.get("targets", ())
    }
    return {
        heading: table(summary)
        for target, (heading, table) in makers.items()
        if target in summary and summary["scored_minutes"]
    }


def rule_in_words(trained_on: TrainedOn) -> str:
    """The lab's rule that a model learned. One that learned from no scorer may have none."""
    has_rule = trained_on.reference == "scorers" or trained_on.rule != HypopneaCriteria()
    return f"This model learned to count apneas, and {trained_on.rule}." * has_rule


def _kinds(summary: Mapping[str, Any]) -> TargetTable:
    kinds = summary[KINDS]
    rows = {
        kind.capitalize(): f"{count:,}"
        + ("" if (index := kinds["index"][kind]) is None else f" (index {rate(index)})")
        for kind, count in kinds["events"].items()
    }
    trust = _trust(kinds, told="kinds of event apart", unit="events")
    return TargetTable(rows=rows, trust=trust, reliable=kinds["reliable"])


def _sleep(summary: Mapping[str, Any]) -> TargetTable:
    sleep = summary[SLEEP]
    return TargetTable(
        rows={"Detected sleep": duration(60 * sleep["hours"])},
        trust=_trust(sleep, told="sleep from wake", unit="epochs of 30 s"),
        reliable=sleep["reliable"],
        note="" if summary["events"] is None else _use_of_sleep(summary),
    )


def _declared(name: str, summary: Mapping[str, Any]) -> TargetTable:
    own = summary[name]
    if "count" in own:
        rows = {"Found": f"{own['count']:,}", "An hour": rate(own["per_hour"] or 0)}
        rows["Time"] = duration(own["minutes"])
        trust = _trust(own, told=f"{name} from the rest", unit="seconds")
    else:
        rows = {one: duration(minutes) for one, minutes in own["minutes"].items()}
        trust = _trust(own, told="these classes apart", unit="epochs")
    return TargetTable(rows=rows, trust=trust, reliable=own["reliable"])


def _use_of_sleep(summary: Mapping[str, Any]) -> str:
    if is_over_detected_sleep(summary):
        coarse = [one["sensor"] for one in summary.get("coarse_signals", ())]
        whole = ["SpO2 levels"] * ("spo2" in coarse) + ["findings"] * bool(summary.get("findings"))
        others = f" The {' and the '.join(whole)} cover the whole recording." if whole else ""
        return f"With no scored stages, rates and levels are counted over detected sleep.{others}"
    if summary["sleep_hours"] is not None:
        return f"Rates and levels are counted over {counted_over(summary)}, not over this."
    is_short = summary[SLEEP]["reliable"] and summary[SLEEP]["hours"] < LEAST_HOURS
    cause = f"Under {LEAST_HOURS:g} hours of sleep were detected, so rates" if is_short else "Rates"
    return f"{cause} and levels are counted over the valid recording, awake or asleep."


def _trust(target: Mapping[str, Any], *, told: str, unit: str) -> str:
    if not (agreement := target["agreement"]):
        return (
            f"Do not rely on this: how well the model tells {told} with these sensors was never "
            "measured."
        )
    kappa, reference = agreement["kappa"], agreement["reference"]
    grade = next(name for least, name in _GRADES.items() if kappa >= least)
    measured = (
        f"On held-out people, agreement with the {reference} was "
        f"{grade if target['reliable'] else 'poor'} (kappa {kappa:.2f}, {agreement['count']:,} "
        f"{unit})." + " Real nights are harder." * (reference == "simulator")
    )
    if target["reliable"]:
        return measured
    return f"Do not rely on this: with these sensors the model cannot tell {told} well. {measured}"
