"""The page that `sleepnet compare` writes."""

import re
import zlib
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from sleepnet.report import comparison_plots as plots
from sleepnet.report import pages
from sleepnet.report.standing import Standing

_PATH = re.compile(
    r"\b(data\.(?:path|manifest|cohort)|test_path|fine_tune|labels\.model)=[\w+.-]*\w"
)


def write_comparison_page(
    path: Path, standings: Sequence[Standing], *, measure: str, warnings: Sequence[str]
) -> None:
    """`standings` are in the order of their rank by validation `measure`."""
    standings = [replace(one, name=_without_paths(one.name)) for one in standings]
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
        paired=[
            *dict.fromkeys(
                x for one in standings if one.difference for x in one.difference.measures
            )
        ],
        not_plotted=len(standings) - len(comparable),
        most_rows=plots.MOST_ROWS,
        warnings=[*map(_without_paths, warnings)],
        sensors=list(dict.fromkeys(sensor for one in standings for sensor in one.weights)),
        pictures={name: pages.picture(draw) for name, draw in drawings.items()},
    )


def _without_paths(text: str) -> str:
    """A sweep names its runs after what varies, and a path may name a patient."""
    return _PATH.sub(lambda found: f"{found[1]}=#{zlib.crc32(found[0].encode()):08x}", text)
