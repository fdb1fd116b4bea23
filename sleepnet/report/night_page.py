"""The page that `predict --report` writes for a night."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from sleepnet.recording import Epochs, Event, Floats, Recording, Signal
from sleepnet.report import pages, style
from sleepnet.report.night_plot import clock, draw_night, target_rows, trace
from sleepnet.report.night_tables import (
    UNCALIBRATED,
    counted_over,
    index_in_words,
    night_tables,
    rate,
    why_no_class,
)
from sleepnet.report.target_words import target_tables
from sleepnet.scoring import clinical
from sleepnet.scoring.night import NightScore
from sleepnet.scoring.pipeline import SUMMARISED
from sleepnet.scoring.spans import spans_of_events, total_within
from sleepnet.signals.sampling import sample, sensors_measured
from sleepnet.targets import KINDS

_CLOSE_UP_WIDTH = 4.4
_BEFORE_S, _AFTER_S = 60, 80  # SpO2 reaches its low well after an event has ended
_OXYGEN_LAG_S = 45


def write_night_page(
    path: Path,
    recording: Recording,
    score: NightScore,
    *,
    sensors: Sequence[str],
    model: Mapping[str, str] | None = None,
    warnings: Sequence[str] = (),
    extra: Mapping[str, Any] | None = None,
    rule: str = "",
    shares: Mapping[str, Floats] | None = None,
) -> None:
    """Draw `sensors`, and any SpO2 and CO2. `model` is a table of facts about the model.

    `extra` is what summary.json holds beyond the score: questionnaires and a method's own findings.
    `rule` is the lab's rule that the model learned, in words. `shares` has each sensor's share in
    each event.
    """
    shown = {*sensors, *(set(SUMMARISED) & set(sensors_measured(recording)))}
    by_minute = score.rules.learned_from == "minutes"
    found = {"apnea minutes": Epochs(score.minutes, 60)} if by_minute else {}
    summary, extra = score.summary, extra or {}
    doubt = " (kinds not reliable)" * (KINDS in summary and not summary[KINDS]["reliable"])
    events = {f"events found{doubt}": score.events} if score.has_events else {}
    chances = np.repeat(score.minute_probability, 60) if by_minute else score.probability
    draw = partial(
        draw_night,
        [
            one
            for name in recording.sensor_table
            if name in shown
            for one in _signals(recording, name)
        ],
        probability=chances if score.has_events else None,
        threshold=score.rules.minute_threshold if by_minute else score.rules.second_threshold,
        shares=(score.spans, shares) if shares else None,
        start=recording.start,
    )
    overview = partial(
        draw,
        rows={**found, **events, **_marked(recording)},
        targets=target_rows(score, recording.scoring),
        stages=recording.scoring.stages,
        span=(0, max(1, recording.seconds)),
    )
    close_ups, close_rows = {}, {**(events if score.has_kinds else {}), **_marked(recording)}
    for reason, event in choose_close_ups(recording, score).items():
        caption = f"{reason}: {event.duration_s:.0f} s at {clock(event.onset_s, recording.start)}"
        if shares:
            own = {name: one[score.events.index(event)] for name, one in shares.items()}
            caption += (
                f", most of all from {max(own, key=own.__getitem__)} ({max(own.values()):.0%})"
            )
        span = max(0, event.onset_s - _BEFORE_S), min(recording.seconds, event.end_s + _AFTER_S)
        figure = draw(rows=close_rows, shade=score.events, span=span, width=_CLOSE_UP_WIDTH)
        close_ups[caption] = style.embedded(figure)

    simulated = ["This night is simulated."] if recording.simulated else []
    no_class = why_no_class(summary) if summary["severity"] == clinical.CANNOT_SAY else ""
    pages.write_page(
        path,
        "night.html",
        title=recording.id,
        warnings=[text for text in dict.fromkeys([*simulated, *warnings]) if text not in no_class],
        summary=summary,
        rate=rate,
        uncalibrated=UNCALIBRATED,
        counted=counted_over(summary),
        rule=rule,
        no_class=no_class,
        method=summary["index_interval"] and index_in_words(summary),
        findings=summary.get("findings", ()),
        scale=_scale(summary["severity_rules"]),
        possible=_possible_classes(summary),
        advice=(extra.get("screening") or {}).get("advice_text"),
        tables=night_tables(summary, recording.scoring, extra),
        targets=target_tables(summary),
        overview=pages.picture(overview),
        close_ups=close_ups,
        model=model,
    )


def choose_close_ups(recording: Recording, score: NightScore) -> dict[str, Event]:
    """Up to four different events, by the reason for showing each: the worst, and fair samples."""
    events = score.events
    if not events:
        return {}
    lengths = np.array([event.duration_s for event in events])
    certainty = total_within(spans_of_events(events), np.nan_to_num(score.probability)) / lengths
    spo2 = np.nan_to_num(sample(recording, "spo2")[:, 0], nan=np.inf)
    lows = [spo2[int(event.onset_s) : int(event.end_s) + _OXYGEN_LAG_S].min() for event in events]
    choices = {
        "The longest event": lengths.argmax(),
        **({"The lowest SpO2": np.argmin(lows)} if np.isfinite(lows).any() else {}),
        "An event of typical length": lengths.argsort(kind="stable")[len(events) // 2],
        "The least certain event": certainty.argmin(),
    }
    reasons: dict[int, str] = {}
    for reason, index in choices.items():
        reasons.setdefault(int(index), reason)
    return {reason: events[index] for index, reason in reasons.items()}


def _signals(recording: Recording, name: str) -> list[Signal]:
    """A sensor's channels by its own name, since a channel's label is free text from a header."""
    sensor = recording.sensor_table[name]
    if name not in sensors_measured(recording) or (sensor.rate_hz == 1 and not sensor.channels):
        return [replace(trace(name, sample(recording, name)), unit=sensor.unit)]
    labels = [f"{sensor.title}, {channel}" for channel in sensor.channels] or [name]
    return [
        replace(signal, label=label, sensor=None if sensor.channels else name, unit=sensor.unit)
        for signal, label in zip(recording.channels(sensor), labels, strict=True)
        if signal
    ]


def _marked(recording: Recording) -> dict[str, Sequence[Event] | Epochs | None]:
    scoring = recording.scoring
    return {
        "marked in the files": scoring.minutes
        if scoring.events is None
        else scoring.respiratory_events
    }


def _possible_classes(summary: Mapping[str, Any]) -> Sequence[str]:
    """Those that the index's interval reaches."""
    if not (interval := summary["index_interval"]):
        return ()
    names = (clinical.severity(end, summary["severity_rules"]) for end in interval)
    first, last = map(clinical.SEVERITIES.index, names)
    return clinical.SEVERITIES[first : last + 1]


def _scale(rules: str) -> dict[str, str]:
    limits = clinical.SEVERITY_LIMITS[rules]
    between = [f"{low} to {high}" for low, high in pairwise(limits)]
    ranges = [f"under {limits[0]}", *between, f"from {limits[-1]}"]
    return dict(zip(clinical.SEVERITIES, ranges, strict=True))
