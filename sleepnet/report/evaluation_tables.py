"""The tables that `evaluate` writes, which hold what its plots and its page show."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from sleepnet import files
from sleepnet.evaluation.cases import Case, by_cause
from sleepnet.evaluation.groups import by_group
from sleepnet.evaluation.metrics import class_metrics
from sleepnet.evaluation.night_counts import NightCounts
from sleepnet.report.review import Review
from sleepnet.targets import EVENTS

Table = list[dict[str, Any]]
Report = Mapping[str, Any]

REPORT = "evaluation.json"
# A table without rows still has these.
_COLUMNS = {
    "nights": (
        *("night", "person", "index", "reference_index", "severity", "reference_severity"),
        *("apnea_minutes_per_hour", "reference_apnea_minutes_per_hour"),
        *("index_low", "index_high", "events_per_hour", "reference_least", "reference_most"),
        *("signal_quality", "kappa", "event_f1", "share_wrong", "dips_index"),
    ),
    "groups": ("column", "group", "nights", "people"),
    "errors": ("night", *Case._fields[1:]),
}


def first_level(report: Report) -> str:
    """The level of the report that holds the model's main kappa."""
    return "minutes" if (first := report["model"]["targets"][0]) == EVENTS else first


def tables_of(
    report: Report,
    nights: Sequence[NightCounts],
    traits: Mapping[str, Mapping[str, str]],
    reviews: Sequence[Review],
) -> dict[str, Table]:
    """By the file's stem. Those of errors and sensors need `reviews`."""
    minutes = (report["minutes"] or {}).get("calibration", {})
    bins = zip(*(minutes.get(key, ()) for key in ("count", "predicted", "observed")), strict=True)
    tables = {
        "nights": [
            {key: row.get(key) for key in _COLUMNS["nights"]} for row in report["per_night"]
        ],
        "groups": by_group(nights, traits, first_level(report)),
        "screening": [*_screening(report)],
        "confusion": [*_confusions(report)],
        "calibration": [
            dict(zip(("minutes", "predicted", "observed"), x, strict=True)) for x in bins
        ],
    }
    if reviews:
        cases = [(one, case) for one in reviews for case in one.judged.cases]
        tables["errors"] = [
            dict(zip(_COLUMNS["errors"], (one.night, *case[1:]), strict=True))
            for one, case in cases
            if case.error
        ]
        tables["causes"] = by_cause((one.judged.unit, case) for one, case in cases)
        tables["sensors"] = [*_sensors(reviews)]
        lags_s = {one.night: one.lag_s for one in reviews}
        tables["nights"] = [
            row | {"scoring_lag_s": lags_s[row["night"]]} for row in tables["nights"]
        ]
    return files.json_ready(tables)


def write_tables(folder: Path, report: Report, tables: Mapping[str, Table]) -> None:
    for name, rows in tables.items():
        if header := [*rows[0]] if rows else _COLUMNS.get(name):
            files.write_csv(folder / f"{name}.csv", header, ([*row.values()] for row in rows))
    files.write_json(folder / REPORT, dict(report))


def _screening(report: Report) -> Iterator[dict[str, Any]]:
    for cut_off, own in (report["screening"] or {}).items():
        negatives, positives = map(sum, own["confusion"])
        row = {"cut_off": cut_off, "positive_nights": positives, "negative_nights": negatives}
        for name in ("sensitivity", "specificity"):
            low, high = own["intervals"].get(name, (None, None))
            row |= {name: own[name], f"{name}_low": low, f"{name}_high": high}
        yield row


def _confusions(report: Report) -> Iterator[dict[str, Any]]:
    for level in ("minutes", "severity", "kinds", "sleep", *report.get("targets", ())):
        if own := report.get(level):
            names = own.get("classes", ("normal", "apnea"))
            for (row, column), count in np.ndenumerate(own["confusion"]):
                yield {
                    "level": level,
                    "reference": names[row],
                    "model": names[column],
                    "count": count,
                }


def _sensors(reviews: Sequence[Review]) -> Iterator[dict[str, Any]]:
    for name in dict.fromkeys(sensor for one in reviews for _, sensor in one.tables if sensor):
        having = [one.tables for one in reviews if ("alone", name) in one.tables]
        keys = {
            "kappa": ("all", ""),
            "kappa_without": ("without", name),
            "kappa_alone": ("alone", name),
        }
        yield {"sensor": name, "nights": len(having)} | {
            column: class_metrics(np.sum([one[key] for one in having], axis=0))["kappa"]
            for column, key in keys.items()
        }
