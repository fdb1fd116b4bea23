"""Plots of how well a detector agrees with its reference."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from sleepnet.report import style
from sleepnet.report.index_plot import draw_index
from sleepnet.targets import SLEEP

_NIGHTLY_FIGURES = {"index": "events an hour", "apnea_minutes_per_hour": "apnea minutes an hour"}


def write_evaluation_plots(report: Mapping[str, Any], folder: Path) -> list[Path]:
    """Write each plot that the report of `scoring.evaluation.evaluate` allows as a PNG."""
    paths = []
    for name, figure in draw_evaluation(report).items():
        paths.append(folder / f"{name}.png")
        style.save(figure, paths[-1])
    return paths


def draw_evaluation(report: Mapping[str, Any]) -> dict[str, Figure]:
    """Those with data, of `confusion`, `calibration`, `index`, `bland_altman` and `severity`.

    Sleep and each declared target have a `confusion-NAME`.
    """
    reference = report["reference"]
    figures = {}
    if (minutes := report["minutes"]) and minutes["count"]:
        figures["confusion"] = draw_confusion(minutes["confusion"], reference=reference)
        figures["calibration"] = draw_calibration(minutes["calibration"], reference=reference)
    if report["index"] or report.get("index_range"):
        figures["index"] = draw_index(report["per_night"], reference=_reference_of(report, "index"))
    if nightly := next((name for name in _NIGHTLY_FIGURES if report[name]), None):
        figures["bland_altman"] = draw_bland_altman(report, nightly)
    if severity := report["severity"]:
        left_out = f" ({severity['cannot_say']} cannot say)" if severity["cannot_say"] else ""
        figures["severity"] = draw_confusion(
            severity["confusion"],
            reference=_reference_of(report, "severity"),
            classes=severity["classes"],
            title=f"Nights by severity{left_out}",
        )
    for name in (SLEEP, *report.get("targets", ())):
        if own := report.get(name):
            figures[f"confusion-{name}"] = draw_confusion(
                own["confusion"],
                reference=reference,
                classes=[style.legible(one, longest=12) for one in own["classes"]],
                title=name,
            )
    return figures


def _reference_of(report: Mapping[str, Any], level: str) -> str:
    """Scorers may have given a figure for nights that only a labeller marked."""
    own = report.get("index_reference") if level in ("index", "severity") else None
    return own or report["reference"]


@style.styled()
def draw_confusion(
    confusion: ArrayLike,
    *,
    reference: str,
    classes: Sequence[str] = ("normal", "apnea"),
    title: str = "Minutes",
) -> Figure:
    """Rows are the reference's classes. Colours and percentages are shares of a row."""
    counts = np.asarray(confusion)
    totals = counts.sum(axis=1, keepdims=True)
    shares = counts / np.maximum(totals, 1)
    side = 2.4 + 0.5 * len(classes)
    figure = Figure(figsize=(side, side), layout="constrained")
    axes = figure.add_subplot(title=title, xlabel="model", ylabel=reference)
    axes.imshow(shares, cmap="Blues", vmin=0, vmax=1)
    for (row, column), count in np.ndenumerate(counts):
        share = shares[row, column]
        text = f"{count:,.0f}\n{share:.0%}" if count else "0"
        colour = "white" if share > 0.6 else style.INK
        axes.text(column, row, text, color=colour, ha="center", va="center")
    axes.set_xticks(range(len(classes)), classes)
    axes.set_yticks(range(len(classes)), classes)
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
    return figure


@style.styled()
def draw_calibration(calibration: Mapping[str, Any], *, reference: str) -> Figure:
    """How often minutes of each probability were apnea, above how many minutes there were."""
    count, predicted, observed = (
        np.array(calibration[name], dtype=float) for name in ("count", "predicted", "observed")
    )
    filled = count > 0
    figure = Figure(figsize=(4.2, 4.8), layout="constrained")
    curve, sizes = figure.subplots(2, sharex=True, height_ratios=(4, 1))
    curve.plot((0, 1), (0, 1), color=style.GREY, linewidth=0.8, linestyle="--", label="perfect")
    curve.plot(predicted[filled], observed[filled], marker="o", clip_on=False, label="model")
    curve.set(xlim=(0, 1), ylim=(0, 1), ylabel=f"share that is apnea ({reference})")
    curve.set_title(f"Calibration: mean error {calibration['error']:.3f}")
    curve.grid()
    curve.legend(loc="upper left")
    sizes.stairs(count, np.linspace(0, 1, len(count) + 1), fill=True, color=style.SKY)
    sizes.set(xlabel="model’s probability", ylabel="minutes")
    return figure


@style.styled()
def draw_bland_altman(report: Mapping[str, Any], figure_name: str) -> Figure:
    """A point a night, with the bias and the 95% limits of agreement."""
    names = (figure_name, f"reference_{figure_name}")
    pairs = [[night.get(name) for name in names] for night in report["per_night"]]
    model, marked = np.array(pairs, dtype=float).T
    level, reference = report[figure_name], _reference_of(report, figure_name)
    figure = Figure(figsize=(5.6, 3.8), layout="constrained")
    axes = figure.add_subplot(
        xlabel=f"mean of model and {reference}", ylabel=f"model − {reference}"
    )
    nights = f"{level['count']:,} night{'s' * (level['count'] != 1)}"
    axes.set_title(f"Bland–Altman: {_NIGHTLY_FIGURES[figure_name]}, {nights}")
    axes.axhline(0, color=style.FAINT, zorder=0)
    axes.scatter((model + marked) / 2, model - marked, s=22, alpha=0.75, linewidths=0)
    if limits := level.get("limits"):
        size = np.linspace(0, 1.05 * np.nanmax((model + marked) / 2), 50)
        (offset, slope), (least, growth) = limits["bias"], limits["half_width"]
        bias, reach = offset + slope * size, np.maximum(least + growth * size, 0)
        label = f"bias {offset:+.1f}" + f" {slope:+.2f} × mean" * bool(slope)
        axes.plot(size, bias, color=style.VERMILION, linewidth=1, label=label)
        look: dict[str, Any] = {"color": style.VERMILION, "linewidth": 0.8, "linestyle": "--"}
        label = f"± ({least:.1f} {growth:+.2f} × mean)" if growth else f"± {least:.1f}"
        label = label if slope or growth else f"{offset - least:+.1f} to {offset + least:+.1f}"
        axes.plot(size, bias - reach, label=f"95% limits {label}", **look)
        axes.plot(size, bias + reach, **look)
        figure.legend(loc="outside lower center", ncols=2)
    return figure
