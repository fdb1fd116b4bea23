"""The page of `evaluate --report`. A night's signals are packed, and drawn when it is opened."""

import base64
import gzip
import json
from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby
from typing import Any

import numpy as np

from sleepnet.evaluation.groups import FEWEST_PEOPLE
from sleepnet.evaluation.plain_baselines import unbeaten
from sleepnet.evaluation.reports import badness
from sleepnet.report import pages, style
from sleepnet.report.agreement_plots import draw_evaluation
from sleepnet.report.evaluation_tables import Report, Table, first_level
from sleepnet.report.figure_rows import figure_notes, figure_table
from sleepnet.report.review import INVALID, Review

_MOST_SAMPLES = 24_000_000  # of all the lanes; beyond it they are drawn in steps of several seconds
_MOST_NAMED = 5
_USELESS_KAPPA, _USEFUL_KAPPA = 0.1, 0.3
_TITLES = {"kappa": "kappa", "event_f1": "event F1", "index_error": "index error"}


def evaluation_page(
    report: Report, tables: Mapping[str, Table], reviews: Sequence[Review], *, is_seen: bool
) -> str:
    """`is_seen` says that these are the model's training people."""
    level, places = first_level(report), {one.night: at for at, one in enumerate(reviews)}
    step_s = 1 + sum(lane.steps.size for one in reviews for lane in one.lanes) // _MOST_SAMPLES
    errors = {one.night: [case.error for case in one.judged.cases] for one in reviews}
    nights = [
        row | {"place": places.get(row["night"]), "errors": errors.get(row["night"], [])}
        for row in sorted(tables["nights"], key=badness, reverse=True)
    ]
    causes = groupby(tables.get("causes", ()), lambda row: (row["cause"], row["unit"]))
    return pages.render(
        "evaluation.html",
        script="evaluation.js" if reviews else None,
        title=f"{report['model']['name']} against the {report['reference']}",
        report=report,
        is_seen=is_seen,
        findings=[*unbeaten(report, level), *_findings(tables)],
        figures=figure_table(report, level),
        notes=[*figure_notes(report, level)],
        pictures={name: style.embedded(one) for name, one in draw_evaluation(report).items()},
        tables=tables,
        nights=nights,
        causes={key: [*rows] for key, rows in causes},
        fewest_people=FEWEST_PEOPLE,
        step_s=step_s,
        packed=[_packed(one, step_s) for one in reviews],
    )


def _findings(tables: Mapping[str, Table]) -> Iterator[str]:
    shifted = [row for row in tables["nights"] if row.get("scoring_lag_s")]
    for row in shifted[:_MOST_NAMED]:
        lag_s = row["scoring_lag_s"]
        yield (
            f"In {row['night']}, the scorers’ marks lie {abs(lag_s) / 60:.1f} minutes "
            f"{'after' if lag_s > 0 else 'before'} the model’s. Check that night’s clock."
        )
    if more := len(shifted[_MOST_NAMED:]):
        yield f"So are {more} more nights out of step; see scoring_lag_s in nights.csv."
    for row in (row for row in tables["groups"] if row["worse"]):
        figures = ", ".join(f"{_TITLES[name]} {row[name]:.2f}" for name in row["worse"].split())
        yield (
            f"The model is worse where {row['column']} is {row['group']} than in the other nights: "
            f"{figures}, on {row['people']} people."
        )
    for row in tables.get("sensors", ()):
        whole, without, alone = (row[x] or 0 for x in ("kappa", "kappa_without", "kappa_alone"))
        if without > whole + 0.05 or (
            alone < _USELESS_KAPPA and without > max(whole - 0.01, _USEFUL_KAPPA)
        ):
            yield (
                f"The sensor {row['sensor']} does not help, and may be noise: kappa is {alone:.2f} "
                f"with it alone, and {without:.2f} without it, against {whole:.2f}."
            )


def _packed(review: Review, step_s: int) -> str:
    """A line of JSON and then each lane's bytes, compressed. evaluation.js reads it."""
    judged, errors = review.judged, list[list[Any]]()
    for case in (case for case in judged.cases if case.error):
        dip = None if case.desaturation is None else f"a dip of {case.desaturation:g} in SpO2"
        told = (case.kind, dip, case.stage, case.position, f"signal: {case.signal_quality}")
        end_s = case.onset_s + case.duration_s
        if errors and errors[-1][1:3] == [case.onset_s, case.error] and judged.unit != "events":
            errors[-1][1] = end_s  # neighbouring minutes or epochs are one stop
        else:
            errors.append([case.onset_s, end_s, case.error, ", ".join(filter(None, told))])
    lanes = [_coarse(lane.steps, step_s) for lane in review.lanes]
    described = {
        "night": review.night,
        "seconds": len(judged.ours),
        "step": step_s,
        "classes": judged.classes,
        "lanes": [lane[:3] for lane in review.lanes],
        "rows": {"scorers": _runs(judged.theirs), "model": _runs(judged.ours)},
        "errors": errors,
    }
    content = b"".join([json.dumps(described).encode(), b"\n", *(one.tobytes() for one in lanes)])
    return base64.b64encode(gzip.compress(content, 6, mtime=0)).decode()


def _coarse(steps: np.ndarray, step_s: int) -> np.ndarray:
    rows = np.pad(steps, (0, -len(steps) % step_s), "edge").reshape(-1, step_s)
    return np.where((rows == INVALID).any(axis=1), INVALID, rows.mean(axis=1)).astype(np.uint8)


def _runs(codes: np.ndarray) -> list[list[int]]:
    """The start, the end and the code of each run that is not of the first class."""
    edges = np.flatnonzero(np.diff(codes, prepend=-9, append=-9))
    found = np.column_stack([edges[:-1], edges[1:], codes[edges[:-1]]])
    return found[found[:, 2] != 0].tolist()
