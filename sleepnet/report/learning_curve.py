"""The test figure against the number of scored people, and against the network's size."""

from collections.abc import Sequence
from statistics import median_high
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sleepnet.report import style


class CurvePoint(NamedTuple):
    """One `way` of using so many scored people, with the 95% interval over the test people."""

    way: str
    scored_people: int
    parameters: int
    value: float
    low: float
    high: float


@style.styled()
def draw_learning_curve(points: Sequence[CurvePoint], measure: str) -> Figure:
    """Each way's middle size by people; then its sizes with the fewest people and with the most."""
    ways = list(dict.fromkeys(one.way for one in points))
    counts = sorted({one.scored_people for one in points})
    has_sizes = len({(one.way, one.parameters) for one in points}) > len(ways)
    ends = sorted({counts[0], counts[-1]}) * has_sizes
    figure = Figure(figsize=(3.6 * (1.4 + len(ends)), 3.8), layout="constrained")
    by_people, *by_size = figure.subplots(1, 1 + len(ends), sharey=True, squeeze=False)[0]
    for place, way in enumerate(ways):
        own = [one for one in points if one.way == way]
        size = median_high({one.parameters for one in own})
        middle = [one for one in own if one.parameters == size]
        _draw_curve(by_people, middle, "scored_people", place, label=f"{way} ({size:,} parameters)")
        for axes, count in zip(by_size, ends, strict=True):
            _draw_curve(axes, [x for x in own if x.scored_people == count], "parameters", place)
            axes.set(xlabel=f"parameters, with {count} scored people")
    by_people.set(xlabel="scored people", ylabel=f"test {measure}, 95% over people")
    by_people.set_xticks(counts, map(str, counts))
    sizes = sorted({one.parameters for one in points})
    for axes in by_size:
        axes.set_xticks(sizes, [f"{size:,}" for size in sizes])
    figure.legend(loc="outside lower center", ncols=min(len(ways), 1 + len(ends)))
    return figure


def _draw_curve(
    axes: Axes, points: Sequence[CurvePoint], along: str, place: int, label: str | None = None
) -> None:
    x = np.array([getattr(one, along) for one in points]) * 1.04**place  # so that no bar is hidden
    colour = style.PALETTE[place % len(style.PALETTE)]
    axes.plot(x, [one.value for one in points], "o-", color=colour, markersize=4, label=label)
    axes.vlines(x, [one.low for one in points], [one.high for one in points], colour, linewidth=1)
    axes.set_xscale("log")
    axes.minorticks_off()
    axes.grid(True)
