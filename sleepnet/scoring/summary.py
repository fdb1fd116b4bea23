"""The figures of a night's report."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from sleepnet.recording import Epochs, Floats, Stage
from sleepnet.scoring import clinical
from sleepnet.scoring.desaturations import find_desaturations
from sleepnet.scoring.index import TYPICAL_EVENT_S, Estimate
from sleepnet.scoring.spans import Flags, Spans, as_spans, touching

LEAST_HOURS = 2.0
HIGH_CO2_MMHG = 50
HYPOVENTILATION_PERCENT = 25
_LEAST_STAGED = 0.9  # of the counted time, for an index by the hour of sleep


def asleep_seconds(stages: Epochs | None, seconds: int) -> Flags | None:
    """Which seconds were scored as sleep; None if the night was not staged."""
    if stages is None:
        return None
    codes = stages.per_second(seconds)
    return codes > Stage.WAKE if (codes >= Stage.WAKE).any() else None


def not_awake_seconds(stages: Epochs | None, seconds: int) -> Flags | None:
    """Those, and the seconds without a stage: nobody knows that an event there was in wake."""
    if stages is None or asleep_seconds(stages, seconds) is None:
        return None
    return stages.per_second(seconds) != Stage.WAKE


def per_hour(spans: Spans, counted: Flags) -> float | None:
    """Spans an hour of the counted seconds; None if those are too few to tell."""
    hours = counted.sum() / 3600
    return float(len(touching(spans, counted)) / hours) if hours >= LEAST_HOURS else None


def rates_of(probability: Floats, events: Spans, asleep: Flags | None) -> dict[str, float] | None:
    """What the index is estimated from, each an hour; None if the night is too short to tell."""
    counted = _counted(probability, asleep)
    if (count := per_hour(events, counted)) is None:
        return None
    return {
        "events": count,
        "probability": float(probability[counted].mean(dtype=float)) * 3600 / TYPICAL_EVENT_S,
    }


def summarise_breathing(
    events: Spans,
    valid: Flags,
    asleep: Flags | None,
    age: float | None,
    rates: Mapping[str, float] | None,
    estimate: Estimate | None,
    *,
    staged_sleep: Flags | None = None,
) -> dict[str, Any]:
    """The `rates` are over the valid seconds that may be `asleep`, or all if that is not known.

    That of events is also the index, unless there is an `estimate`. Of scored stages,
    `staged_sleep` is the part of `asleep` that has one.
    """
    counted = valid if asleep is None else valid & asleep
    slept = counted if staged_sleep is None else valid & staged_sleep
    is_over_sleep = asleep is not None and slept.sum() >= _LEAST_STAGED * counted.sum()
    in_wake = 0 if asleep is None else len(events) - len(touching(events, asleep))
    count = _rounded(rates["events"]) if rates else None
    index, *interval = map(_rounded, estimate[:3]) if estimate else [count]
    lengths = events[:, 1] - events[:, 0]
    return {
        "recording_hours": _rounded(len(valid) / 3600),
        "valid_hours": _rounded(valid.sum() / 3600),
        "sleep_hours": None if asleep is None else _rounded(slept.sum() / 3600),
        "unstaged_hours": None if asleep is None else _rounded((counted & ~slept).sum() / 3600),
        "events": len(events),
        "uncounted_events": {"wake": in_wake, "central": 0},
        "mean_event_s": _rounded(lengths.mean()) if len(events) else None,
        "longest_event_s": _rounded(lengths.max()) if len(events) else None,
        "index_name": "AHI" if is_over_sleep else "REI",
        "index": index,
        "index_interval": interval or None,
        "index_weights": (estimate.weights or None) if estimate else rates and {"events": 1.0},
        "interval_nights": estimate and estimate.nights,
        "events_per_hour": count,
        "severity": clinical.severity(index, clinical.age_group(age)),
        "severity_rules": clinical.age_group(age),
    }


def summarise_oxygen(
    spo2: Floats | None, asleep: Flags | None, *, burden: float | None = None
) -> dict[str, Any] | None:
    if spo2 is None or not (counted := _counted(spo2, asleep)).any():
        return None
    falls = find_desaturations(spo2)

    def desaturation_index(least: float) -> float | None:
        deep = as_spans((fall.start_s, fall.extreme_s) for fall in falls if fall.size >= least)
        return _rounded(per_hour(deep, counted))

    values = spo2[counted]
    low = in_tenths(values) < 90
    return {
        "odi_3": desaturation_index(3),
        "odi_4": desaturation_index(4),
        "hypoxic_burden": _rounded(burden),
        "mean": _rounded(values.mean()),
        "lowest": _rounded(values.min()),
        "minutes_below_90": _rounded(low.sum() / 60),
        "percent_below_90": _rounded(100 * low.mean()),
    }


def in_tenths(spo2: Floats) -> Floats:
    """For comparing with a limit: digital scaling leaves a reading just to one side of itself."""
    return spo2.astype(float).round(1)


def summarise_co2(
    co2: Floats | None, asleep: Flags | None, age: float | None
) -> dict[str, Any] | None:
    """`hypoventilation` is the children's rule, and None for adults or too little signal."""
    if co2 is None or not (counted := _counted(co2, asleep)).any():
        return None
    high = co2[counted] > HIGH_CO2_MMHG
    can_say = clinical.is_child(age) and len(high) >= LEAST_HOURS * 3600
    return {
        "highest": _rounded(co2[counted].max()),
        "minutes_above_50": _rounded(high.sum() / 60),
        "percent_above_50": _rounded(100 * high.mean()),
        "hypoventilation": bool(100 * high.mean() > HYPOVENTILATION_PERCENT) if can_say else None,
    }


def _counted(track: Floats, asleep: Flags | None) -> Flags:
    return np.isfinite(track) if asleep is None else np.isfinite(track) & asleep


def _rounded(value: float | np.floating | None) -> float | None:
    return None if value is None else round(float(value), 2)
