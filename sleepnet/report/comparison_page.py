"""The page that `sleepnet compare` writes."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

from sleepnet.report import comparison_plots as plots
from sleepnet.report import pages
from sleepnet.report.standing import Standing


def write_comparison_page(
    path: Path, standings: Sequence[Standing], *, measure: str, warnings: Sequence[str]
) -> None:
    """`standings` are in the order of their rank by validation `measure`."""
    merit, comparable = plots.merits(standings, measure)
    drawings = {}
    if any(standing.fronts for standing in standings):
        drawings["trade_offs"] = partial(plots.draw_trade_offs, standings, measure)
    if any(standing.test[measure] is not None for standing in standings):
        drawings["intervals"] = partial(plots.draw_intervals, standings, measure)
    if any(standing.difference for standing in standings):
        drawings["differences"] = partial(plots.draw_differences, standings)
    pages.write_page(
        path,
        "comparison.html",
        title=f"{len(standings)} runs compared" if len(standings) > 1 else "One run",
        standings=standings,
        measure=measure,
        merit=merit,
        not_plotted=len(standings) - len(comparable),
        most_rows=plots.MOST_ROWS,
        warnings=warnings,
        sensors=list(dict.fromkeys(sensor for one in standings for sensor in one.weights)),
        pictures={name: pages.picture(draw) for name, draw in drawings.items()},
    )
