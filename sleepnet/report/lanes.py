"""The lanes of a night's plot: a signal, events, minute labels, sleep stages, a probability."""

import math
from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.ticker import MaxNLocator

from sleepnet.recording import (
    SENSORS,
    UNSCORED,
    Epochs,
    Event,
    EventKind,
    Floats,
    Sensor,
    Signal,
    Stage,
)
from sleepnet.report import style
from sleepnet.scoring.spans import Spans, runs, spans_of_events

Span = tuple[float, float]

_BLOCK_SAMPLES = 2_000_000
EVENT_COLOURS = {
    EventKind.APNEA: style.VERMILION,
    EventKind.OBSTRUCTIVE: style.INK,
    EventKind.CENTRAL: style.GREEN,
    EventKind.MIXED: style.PURPLE,
    EventKind.HYPOPNEA: style.SKY,
    EventKind.DESATURATION: style.BLUE,
    EventKind.AROUSAL: style.ORANGE,
    EventKind.OTHER: style.GREY,
}
# Unlike those of the kinds of event, since they share a key.
SHARE_COLOURS = (style.BLUE, style.ORANGE, "#999933", "#882255", "#44aa99", "#bbbbbb", "#332288")
_STAGES_UPWARDS: dict[int, str] = {
    Stage.N3: "N3",
    Stage.N2: "N2",
    Stage.N1: "N1",
    Stage.REM: "REM",
    Stage.WAKE: "Wake",
}


def envelope(signal: Signal, span: Span, columns: int) -> tuple[Floats, Floats, Floats]:
    """The edges in seconds of at most `columns` stretches, and the extremes within each.

    A peak of one sample survives, and hours of audio are read a block at a time.
    """
    first = max(0, math.floor((span[0] - signal.start_s) * signal.rate_hz))
    last = min(len(signal.samples), math.ceil((span[1] - signal.start_s) * signal.rate_hz))
    if last <= first:
        return np.array([signal.start_s]), np.empty(0), np.empty(0)
    step = math.ceil((last - first) / columns)
    block = step * max(1, _BLOCK_SAMPLES // step)
    lows, highs = [], []
    for start in range(first, last, block):
        values = np.asarray(signal.samples[start : min(start + block, last)], dtype=np.float32)
        values = np.where(np.isfinite(values), values, np.nan)
        lows.append(np.fmin.reduceat(values, np.arange(0, len(values), step)))
        highs.append(np.fmax.reduceat(values, np.arange(0, len(values), step)))
    edges = signal.start_s + np.append(np.arange(first, last, step), last) / signal.rate_hz
    return edges, np.concatenate(lows), np.concatenate(highs)


def draw_signal(axes: Axes, signal: Signal, span: Span, columns: int) -> None:
    edges, low, high = envelope(signal, span, columns)
    valid = np.isfinite(low)
    _shade_gaps(axes, edges, valid, span)
    if not valid.any():
        _say(axes, "no valid signal")
        return
    middles = (edges[:-1] + edges[1:]) / 2
    if np.array_equal(low, high, equal_nan=True):
        axes.plot(middles, low, color=style.BLUE, linewidth=0.9)
    else:
        axes.fill_between(middles, low, high, color=style.BLUE, linewidth=0.5)
    sensor = SENSORS.get(signal.sensor or "")
    bottom, top = _range(sensor, low[valid], high[valid])
    margin = 0.06 * (top - bottom) or 0.05 * abs(top) or 1
    axes.set_ylim(bottom - margin, top + margin)
    if signal.unit == "a.u.":
        axes.set_yticks([])
    else:
        axes.yaxis.set_major_locator(MaxNLocator(3, steps=[1, 2, 5, 10]))
    if sensor and sensor.lower_limit is not None:
        axes.axhline(sensor.lower_limit, color=style.GREY, linewidth=0.6, linestyle=":")


def _range(sensor: Sensor | None, low: Floats, high: Floats) -> tuple[float, float]:
    """All of a bounded sensor's values; in a waveform, a burst of movement may run off the lane."""
    bottom, top = float(low.min()), float(high.max())
    if sensor and sensor.lower_limit is not None:
        return min(bottom, sensor.lower_limit - 2), max(top, math.floor(sensor.highest))
    if sensor and math.isfinite(sensor.highest):
        return bottom, top
    usual_bottom, usual_top = float(np.percentile(low, 1)), float(np.percentile(high, 99))
    slack = (usual_top - usual_bottom) / 2 or math.inf
    return max(bottom, usual_bottom - slack), min(top, usual_top + slack)


def draw_probability(
    axes: Axes, probability: Floats, threshold: float | None, span: Span, columns: int
) -> None:
    edges, _, high = envelope(Signal("", None, 1, "", probability), span, columns)
    _shade_gaps(axes, edges, np.isfinite(high), span)
    heights = np.append(np.nan_to_num(high), 0)
    axes.fill_between(edges, heights, step="post", color=style.GREY, linewidth=0)
    if threshold is not None:
        axes.axhline(threshold, color=style.VERMILION, linewidth=0.8, linestyle="--")
    axes.set(ylim=(0, 1.03), yticks=(0, 1))


def by_kind(events: Sequence[Event], span: Span) -> dict[EventKind, Spans]:
    """The events that reach into `span`."""
    seen = [event for event in events if event.end_s >= span[0] and event.onset_s <= span[1]]
    kinds = {kind: [event for event in seen if event.kind == kind] for kind in EventKind}
    return {kind: spans_of_events(alike) for kind, alike in kinds.items() if alike}


def draw_events(axes: Axes, events: Sequence[Event], span: Span) -> None:
    axes.set_yticks([])
    kinds = by_kind(events, span)
    for kind, spans in kinds.items():
        bars(axes, spans, color=EVENT_COLOURS[kind], linewidth=0.3)
    if not kinds:
        _say(axes, "none")


def draw_labels(axes: Axes, labels: Epochs, span: Span, colour: str = style.VERMILION) -> None:
    edges = labels.start_s + labels.epoch_s * np.arange(len(labels.values) + 1)
    _shade_gaps(axes, edges, labels.values != UNSCORED, span)
    bars(axes, edges[runs(labels.values == 1).astype(int)], color=colour, linewidth=0.3)
    axes.set_yticks([])


def draw_stages(
    axes: Axes, stages: Epochs, span: Span, upwards: Mapping[int, str] = _STAGES_UPWARDS
) -> None:
    """`upwards` names each class's code, from the bottom of the lane."""
    edges = stages.start_s + stages.epoch_s * np.arange(len(stages.values) + 1)
    heights = np.full(len(stages.values), np.nan)
    for height, code in enumerate(upwards):
        heights[stages.values == code] = height
    _shade_gaps(axes, edges, np.isfinite(heights), span)
    axes.plot(np.repeat(edges, 2)[1:-1], np.repeat(heights, 2), color=style.INK, linewidth=0.8)
    axes.set_yticks(
        range(len(upwards)), [style.legible(one, longest=7) for one in upwards.values()], fontsize=7
    )
    axes.set_ylim(-0.4, len(upwards) - 0.6)


def draw_shares(axes: Axes, shares: tuple[Spans, Mapping[str, Floats]]) -> None:
    """A stacked bar over each event."""
    spans, below = shares[0], np.zeros(len(shares[0]))
    for own, colour in zip(shares[1].values(), cycle(SHARE_COLOURS)):
        corners = np.stack(
            [spans[:, [0, 0, 1, 1]], np.c_[below, below + own, below + own, below]], -1
        )
        axes.add_collection(PolyCollection([*corners], color=colour, linewidth=0.3), autolim=False)
        below = below + own
    axes.set_yticks((0, 1))


def bars(axes: Axes, spans: Spans, **look: Any) -> None:
    """Fill the whole height of a lane over each span."""
    stretches = [(start, stop - start) for start, stop in spans.tolist()]
    axes.broken_barh(stretches, (0, 1), transform=axes.get_xaxis_transform(), **look)


def _shade_gaps(axes: Axes, edges: Floats, valid: np.ndarray, span: Span) -> None:
    edges = np.r_[min(span[0], edges[0]), edges, max(span[1], edges[-1])]
    gaps = edges[runs(np.r_[True, ~valid, True]).astype(int)]
    bars(axes, gaps, color=style.FAINT, linewidth=0, zorder=0)


def _say(axes: Axes, text: str) -> None:
    axes.set_yticks([])
    axes.text(0.5, 0.5, text, transform=axes.transAxes, color=style.GREY, ha="center", va="center")
