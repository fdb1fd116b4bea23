"""What each sensor is worth: its learned weight beside what is lost without it."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sleepnet.report import style

Repeats = Mapping[str, Sequence[float]]


@style.styled()
def draw_sensors(
    weights: Repeats,
    losses: Repeats,
    *,
    measure: str = "kappa",
    targets: Mapping[str, Repeats] | None = None,
) -> Figure:
    """Each sensor has a value a fold or seed: a bar is their mean, and dots show their spread.

    `losses` is the fall in `measure` when the sensor is removed. Either mapping may be empty.
    `targets` has the same by target.
    """
    panels = {"Learned weight": weights, f"Fall in {measure} without the sensor": losses}
    panels |= {f"Fall in {measure} of {target}": lost for target, lost in (targets or {}).items()}
    panels = {title: values for title, values in panels.items() if values}
    ranking = losses or weights
    sensors = sorted({**weights, **losses}, key=lambda name: -np.mean(ranking.get(name, 0)))
    sensors += sorted({name for values in panels.values() for name in values} - {*sensors})
    figure = Figure(figsize=(1 + 3.5 * len(panels), 0.9 + 0.4 * len(sensors)), layout="constrained")
    grid = figure.subplots(1, len(panels), sharey=True, squeeze=False)[0]
    for axes, (title, values) in zip(grid, panels.items(), strict=True):
        axes.set_title(title)
        _draw_bars(axes, [values.get(sensor, ()) for sensor in sensors])
    grid[0].set_yticks(range(len(sensors)), sensors, fontsize=9)
    grid[0].set_ylim(len(sensors) - 0.5, -0.5)
    return figure


def _draw_bars(axes: Axes, rows: Sequence[Sequence[float]]) -> None:
    for row, values in enumerate(rows):
        if not len(values):
            continue
        mean = float(np.mean(values))
        axes.barh(row, mean, height=0.6, color=style.SKY)
        if len(values) > 1:
            axes.plot(values, [row] * len(values), "o-", color=style.INK, markersize=3, lw=0.8)
        end = (max(*values, 0), row)
        axes.annotate(f"{mean:.3f}", end, (5, 0), textcoords="offset points", va="center", size=8)
    axes.axvline(0, color=style.GREY, linewidth=0.6)
    axes.margins(x=0.18)
    axes.tick_params(axis="y", length=0)
    axes.spines["left"].set_visible(False)
    axes.grid(axis="x")
