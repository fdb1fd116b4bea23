"""A night, or a stretch of one, as lanes on one time axis. Grey marks what is invalid."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import datetime
from functools import partial
from itertools import cycle

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from sleepnet.recording import SENSORS, Epochs, Event, EventKind, Floats, Scoring, Signal
from sleepnet.report import lanes, style
from sleepnet.scoring.night import NightScore
from sleepnet.scoring.spans import Spans, spans_of_events
from sleepnet.scoring.target_scores import scored_codes
from sleepnet.targets import SLEEP

# Sizes are in inches. Lanes are placed by hand, which is several times faster than a layout engine.
_LEFT, _RIGHT, _BOTTOM, _HEADING, _TITLE, _KEY = 0.48, 0.3, 0.45, 0.24, 0.3, 0.18
_SIGNAL, _STAGES, _PROBABILITY, _MARKS = 0.62, 0.6, 0.45, 0.16
_COLUMNS_AN_INCH = 130
_TICK_STEPS_S = (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 14400, 43200, 86400)


def trace(name: str, values: Floats, *, start_s: float = 0) -> Signal:
    """Wrap [seconds] or [seconds, rate_hz] values to be drawn. A sensor's name brings its unit."""
    sensor = SENSORS.get(name)
    rate_hz = values.shape[1] if values.ndim == 2 else 1
    unit = sensor.unit if sensor else ""
    return Signal(name, name if sensor else None, rate_hz, unit, values.ravel(), start_s)


@style.styled()
def draw_night(
    traces: Iterable[Signal] = (),
    *,
    title: str = "",
    probability: Floats | None = None,
    threshold: float | None = None,
    rows: Mapping[str, Sequence[Event] | Epochs | None] | None = None,
    targets: Mapping[str, tuple[Epochs, Sequence[str]]] | None = None,
    shares: tuple[Spans, Mapping[str, Floats]] | None = None,
    stages: Epochs | None = None,
    shade: Sequence[Event] = (),
    span: lanes.Span | None = None,
    start: datetime | None = None,
    width: float = 11,
) -> Figure:
    """Draw signals, a probability a second, named rows of events or 0/1 labels, and sleep stages.

    A row that is None is left out. `shade` tints events across the signals, for close-ups. `span`
    is in seconds and by default holds everything; with `start`, the axis shows the time of day.
    `targets` has named rows with their classes, or with none where 1 marks a span or sleep.
    `shares` are some events, and by sensor its share in each.
    """
    signals = list(traces)
    marks = {name: row for name, row in (rows or {}).items() if row is not None}
    decided = [epochs for epochs, _ in (targets or {}).values()]
    span = span or _extent(signals, probability, [*marks.values(), *decided, stages or ()])
    columns = int(width * _COLUMNS_AN_INCH)

    def tinted_signal(axes: Axes, signal: Signal) -> None:
        lanes.bars(axes, spans_of_events(shade), color=style.VERMILION, alpha=0.16, linewidth=0)
        lanes.draw_signal(axes, signal, span, columns)

    plan: list[tuple[str, float, Callable[[Axes], None]]] = [
        (_heading(signal), _SIGNAL, partial(tinted_signal, signal=signal)) for signal in signals
    ]
    if probability is not None:
        draw = partial(
            lanes.draw_probability,
            probability=probability,
            threshold=threshold,
            span=span,
            columns=columns,
        )
        plan.append(("probability of apnea", _PROBABILITY, draw))
    for name, row in marks.items():
        if isinstance(row, Epochs):
            plan.append((name, _MARKS, partial(lanes.draw_labels, labels=row, span=span)))
        else:
            plan.append((name, _MARKS, partial(lanes.draw_events, events=row, span=span)))
    if shares:
        plan.append(("each sensor’s share", _SIGNAL, partial(lanes.draw_shares, shares=shares)))
    for name, (epochs, classes) in (targets or {}).items():
        if upwards := dict(reversed([*enumerate(classes)])):
            draw = partial(lanes.draw_stages, stages=epochs, span=span, upwards=upwards)
        else:
            draw = partial(lanes.draw_labels, labels=epochs, span=span, colour=style.BLUE)
        plan.append((name, _MARKS + 0.1 * len(classes), draw))
    if stages is not None:
        plan.append(("sleep stage", _STAGES, partial(lanes.draw_stages, stages=stages, span=span)))
    plan = plan or [("nothing recorded", _MARKS, partial(lanes.draw_events, events=(), span=span))]

    key, key_columns = _key(marks.values(), span), max(1, int(width))
    key += [
        Patch(color=x, label=name)
        for name, x in zip(shares[1] if shares else (), cycle(lanes.SHARE_COLOURS))
    ]
    top = _BOTTOM + _KEY * math.ceil(len(key) / key_columns)
    top += sum(_HEADING + lane_height for _, lane_height, _ in plan)
    height = top + (_TITLE if title else 0)
    figure = Figure(figsize=(width, height))
    inches = figure.dpi_scale_trans
    letters = int(width * 9)
    if title:
        text = style.legible(title, longest=letters)
        figure.text(_LEFT, top + 0.06, text, transform=inches, size=11, weight="bold")
    ticks, labels = _ticks(span, start, width)
    for heading, lane_height, draw_lane in plan:
        text = style.legible(heading, longest=letters)
        figure.text(_LEFT, top - _HEADING + 0.05, text, transform=inches, size=8.5)
        top -= _HEADING + lane_height
        box = (_LEFT / width, top / height, 1 - (_LEFT + _RIGHT) / width, lane_height / height)
        axes = figure.add_axes(box, xlim=span, ylim=(0, 1), xticks=[])
        axes.vlines(
            ticks, 0, 1, style.FAINT, lw=0.6, transform=axes.get_xaxis_transform(), zorder=0
        )
        draw_lane(axes)
    axes.set_xticks(ticks, labels)
    axes.set_xlabel("time of day" if start else "time from the start", color=style.GREY, size=8)
    if key:
        tight = {"borderpad": 0, "handlelength": 0.8, "handletextpad": 0.4, "columnspacing": 1}
        figure.legend(handles=key, loc="lower center", ncols=key_columns, **tight)
    return figure


def score_picture(score: NightScore) -> bytes:
    """A PNG of a night's result without its signals."""
    summary, has_index = score.summary, score.summary["index"] is not None
    figure = draw_night(
        title=f"{summary['index_name']} {summary['index']:.1f}, {summary['severity']}"
        if has_index
        else "No index",
        probability=score.probability if score.has_events else None,
        rows={"events found": score.events if score.has_events else None},
        targets=target_rows(score, Scoring()),
        span=(0, max(len(score.probability), 1)),
    )
    return style.png(figure, dpi=90)


def target_rows(score: NightScore, scoring: Scoring) -> dict[str, tuple[Epochs, Sequence[str]]]:
    """The `targets` of `draw_night`: what the model decided, above any scorers' own."""

    def found(name: str) -> str:
        # A picture is read without the tables.
        return f"detected {name}" + " (not reliable)" * (not score.summary[name]["reliable"])

    rows: dict[str, tuple[Epochs, Sequence[str]]] = {}
    if score.sleep:
        rows[found(SLEEP)] = score.sleep.decided, ()
    for name, own in score.targets.items():
        rows[found(name)] = own.decided, own.target.classes
        if name in scoring.targets:
            codes = scored_codes(scoring, name, len(own.probability)).astype(np.int8)
            rows[f"{name} marked in the files"] = Epochs(codes, 1), own.target.classes
    return rows


def clock(second: float, start: datetime | None, *, with_seconds: bool = True) -> str:
    """A moment of a recording as the time of day or, without a `start`, the time since it began."""
    total = round(second + _since_midnight(start))
    total = total % 86400 if start else total
    minutes, seconds = divmod(abs(total), 60)
    text = f"{'−' if total < 0 else ''}{minutes // 60:0{2 if start else 1}}:{minutes % 60:02}"
    return f"{text}:{seconds:02}" if with_seconds else text


def _since_midnight(start: datetime | None) -> int:
    return 3600 * start.hour + 60 * start.minute + start.second if start else 0


def _ticks(span: lanes.Span, start: datetime | None, width: float) -> tuple[Floats, list[str]]:
    least = (span[1] - span[0]) / (1.35 * width)
    step = next((step for step in _TICK_STEPS_S if step >= least), 86400 * math.ceil(least / 86400))
    first = span[0] + -(span[0] + _since_midnight(start)) % step
    ticks = np.arange(first, span[1] + 1e-6, step)
    return ticks, [clock(tick, start, with_seconds=step < 300) for tick in ticks]


def _heading(signal: Signal) -> str:
    name = SENSORS[signal.label].title if signal.label in SENSORS else signal.label
    if signal.sensor and signal.sensor != signal.label.lower():
        name = f"{signal.sensor}: {name}"
    return f"{name} ({signal.unit})" if signal.unit not in ("", "a.u.") else name


def _key(rows: Iterable[Sequence[Event] | Epochs], span: lanes.Span) -> list[Patch]:
    """The colours of the kinds of event in view; none if no event's kind is known."""
    events = [event for row in rows if not isinstance(row, Epochs) for event in row]
    kinds = lanes.by_kind(events, span).keys()
    colours = lanes.EVENT_COLOURS.items() if kinds - {EventKind.APNEA} else ()
    return [Patch(color=colour, label=kind.value) for kind, colour in colours if kind in kinds]


def _extent(
    signals: Sequence[Signal], probability: Floats | None, rows: Sequence[Sequence[Event] | Epochs]
) -> lanes.Span:
    ends = [1.0, *(signal.end_s for signal in signals)]
    if probability is not None:
        ends.append(len(probability))
    for row in rows:
        if isinstance(row, Epochs):
            ends.append(row.start_s + row.epoch_s * len(row.values))
        else:
            ends.extend(event.end_s for event in row)
    return 0.0, max(ends)
