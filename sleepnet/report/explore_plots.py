"""The pictures of `sleepnet explore`."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from sleepnet.recording import Floats
from sleepnet.report import style
from sleepnet.scoring.spans import Flags, runs

_MOST_NAMES = 80


@dataclass(frozen=True, eq=False)
class Boundary:
    """An SVM's margins on a grid, [up, across], and the share of its own points that it fits."""

    across: Floats
    up: Floats
    margins: Floats
    support: NDArray[np.integer]
    fitted: float


@dataclass(frozen=True, eq=False, kw_only=True)
class Projections:
    apnea: Flags
    components: Floats
    variance_shares: Floats
    embedding: Floats
    boundaries: Mapping[str, Boundary]


@style.styled()
def draw_projections(projections: Projections, title: str) -> Figure:
    figure = Figure(figsize=(11, 7.5), layout="constrained")
    figure.suptitle(title)
    halves = figure.add_gridspec(2)
    top, bottom = figure.add_subfigure(halves[0]), figure.add_subfigure(halves[1])
    linear, embedded = top.subplots(1, 2)
    first, second = projections.variance_shares
    _scatter(linear, projections.components, projections.apnea)
    linear.set(
        title="PCA",
        xlabel=f"component 1 ({first:.0%} of the variance)",
        ylabel=f"component 2 ({second:.0%})",
    )
    linear.legend(markerscale=2)
    _scatter(embedded, projections.embedding, projections.apnea)
    embedded.set(title="t-SNE", xticks=[], yticks=[])

    bottom.supxlabel(
        "SVMs on the two components. Rings are support vectors; dashes are margins.", fontsize=9
    )
    panels = bottom.subplots(1, len(projections.boundaries), sharex=True, sharey=True)
    for axes, (kernel, boundary) in zip(panels, projections.boundaries.items(), strict=True):
        grid = boundary.across, boundary.up, boundary.margins
        sides = (style.BLUE, style.VERMILION)
        axes.contourf(*grid, levels=[-1e30, 0, 1e30], colors=sides, alpha=0.08)
        support = projections.components[boundary.support].T
        axes.scatter(*support, s=18, facecolors="none", edgecolors=style.GREY, linewidths=0.3)
        _scatter(axes, projections.components, projections.apnea)
        lines = {"linestyles": ["--", "-", "--"], "linewidths": [0.6, 1.3, 0.6]}
        axes.contour(*grid, levels=[-1, 0, 1], colors=style.INK, **lines)
        axes.set_title(f"{kernel}: fits {boundary.fitted:.0%}, {len(boundary.support)} vectors")
    return figure


@style.styled()
def draw_class_balance(seconds: Mapping[str, np.ndarray], source: str) -> Figure:
    """`seconds` has each person's normal and apnea seconds."""
    people = sorted(seconds, key=lambda person: seconds[person][1] / seconds[person].sum())
    normal, apnea = np.array([seconds[person] for person in people]).T / 3600
    is_named = len(people) <= _MOST_NAMES
    figure = Figure(figsize=(8, 1.6 + 0.17 * min(len(people), _MOST_NAMES)), layout="constrained")
    figure.suptitle(
        f"{apnea.sum() / (apnea + normal).sum():.1%} of labelled time is apnea ({source})"
    )
    axes, places = figure.subplots(), np.arange(len(people))
    height = 0.8 if is_named else 1
    axes.barh(places, apnea, height, color=style.VERMILION, label="apnea")
    bars = axes.barh(places, normal, height, left=apnea, color=style.BLUE, label="normal")
    axes.set(xlabel="hours", ylabel="person", ylim=(-1, len(people)))
    axes.margins(x=0.08)
    if is_named:
        axes.set_yticks(places, [style.legible(person, longest=30) for person in people])
        axes.bar_label(
            bars, [f"{share:.1%}" for share in apnea / (apnea + normal)], padding=3, fontsize=7
        )
    figure.legend(loc="outside lower right", ncols=2)
    return figure


@style.styled()
def draw_forest_marks(night: str, spo2: Floats, marks: Mapping[float, Flags]) -> Figure:
    """The seconds that the thesis's forest marks, at each contamination."""
    figure = Figure(figsize=(11, 0.8 + 1.6 * len(marks)), layout="constrained")
    figure.suptitle(f"{style.legible(night)}: what a forest on single SpO2 values marks")
    hours = np.arange(len(spo2)) / 3600
    panels = figure.subplots(len(marks), sharex=True, squeeze=False)[:, 0]
    for axes, (contamination, marked) in zip(panels, marks.items(), strict=True):
        axes.plot(hours, spo2, linewidth=0.5)
        axes.plot(hours[marked], spo2[marked], ".", markersize=3, color=style.VERMILION)
        counts = f"seconds marked {marked.sum():,}, unbroken runs {len(runs(marked)):,}"
        axes.set(title=f"contamination {contamination:g}: {counts}", ylabel="SpO2 (%)")
    panels[-1].set_xlabel("hours")
    return figure


def _scatter(axes: Axes, points: Floats, apnea: Flags) -> None:
    for name, side, colour in (("normal", ~apnea, style.BLUE), ("apnea", apnea, style.VERMILION)):
        across, up = points[side].T
        axes.scatter(across, up, s=6, color=colour, alpha=0.6, linewidths=0, label=name)
