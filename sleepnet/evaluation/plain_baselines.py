"""What no model would score on the same nights: counting the dips in SpO2, or guessing."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from sleepnet.evaluation import metrics
from sleepnet.evaluation.night_counts import DIPS, NightCounts
from sleepnet.scoring import clinical

GUESS = "guess"
_TITLES = {DIPS: "counting the dips in SpO2", GUESS: "guessing"}
Report = Mapping[str, Any]


def plain_baselines(
    nights: Sequence[NightCounts], levels: Sequence[str], reference: str
) -> dict[str, Any]:
    """By baseline and level, its measures, their `count` of nights, and the `model`'s on those.

    The guess is the training people's median index, or else the other tested people's. For any
    other level it is always the commonest class.
    """
    rows: list[dict[str, Any]] = [one.figures | {"night": one.night} for one in nights]
    named = partial(metrics.named_for, reference)
    dips, guess = (
        _by_night(rows, [row.get("dips_index") for row in rows]),
        _by_night(rows, _medians(nights)),
    )
    for level in levels:
        having = [one for one in nights if level in one.counts]
        if dipping := [one for one in having if f"{DIPS}/{level}" in one.counts]:
            sides = ([one.counts[key] for one in dipping] for key in (f"{DIPS}/{level}", level))
            plain, model = (named(_measures(side)) for side in sides)
            dips[level] = plain | {"count": len({one.night for one in dipping}), "model": model}
        if (table := _table([one.counts[level] for one in having])) is not None:
            constant = np.zeros_like(table)
            constant[:, table.sum(axis=1).argmax()] = table.sum(axis=1)
            plain, model = (named(metrics.class_metrics(one)) for one in (constant, table))
            guess[level] = plain | {"count": len({one.night for one in having}), "model": model}
    is_trained = any("median_index" in row for row in rows)
    guess["median_of"] = "training people" if is_trained else "other tested people"
    return {DIPS: dips, GUESS: guess} if dips else {GUESS: guess}


def unbeaten(report: Report, level: str) -> Iterator[str]:
    """A sentence for each headline figure on which a baseline is as good as the model."""
    headlines = {
        ("index", "mean_absolute_error"): "index error",
        (level, "kappa"): "kappa",
        ("events", "f1"): "event F1",
    }
    for name, baseline in (report.get("baselines") or {}).items():
        for (at, measure), title in headlines.items():
            own = baseline.get(at) or {}
            plain, model = own.get(measure), own.get("model", {}).get(measure)
            if None not in (plain, model) and (model >= plain if at == "index" else model <= plain):
                yield (
                    f"The model does not beat {_TITLES[name]}: its {title} is {model:.2f} against "
                    f"{plain:.2f}, on {own['count']:,} night(s)."
                )


def _medians(nights: Sequence[NightCounts]) -> list[float | None]:
    """For each night, the training people's or else the other tested people's."""
    exact = [one for one in nights if one.figures.get("reference_index") is not None]
    people = np.array([one.person for one in exact], str)
    indices = np.array([one.figures["reference_index"] for one in exact])

    def of_others(person: str) -> float | None:
        return float(np.median(others)) if len(others := indices[people != person]) else None

    return [
        one.figures["median_index"] if "median_index" in one.figures else of_others(one.person)
        for one in nights
    ]


def _by_night(rows: Sequence[Report], plain: Sequence[float | None]) -> dict[str, Any]:
    pairs = [(row, one) for row, one in zip(rows, plain, strict=True) if one is not None]
    found: dict[str, Any] = {}
    exact = [
        (row["night"], one, row["index"], row["reference_index"])
        for row, one in pairs
        if None not in (row.get("index"), row.get("reference_index"))
    ]
    if exact:
        names, *sides, truth = map(np.array, zip(*exact, strict=True))
        ours, model = (
            {"mean_absolute_error": np.abs(side - truth).mean(), "bias": (side - truth).mean()}
            for side in sides
        )
        found["index"] = ours | {"count": len({*names}), "model": model}
    classes = [
        (
            row["night"],
            clinical.severity(one, row.get("severity_rules", "adult")),
            row["severity"],
            theirs,
        )
        for row, one in pairs
        if (theirs := row.get("reference_severity"))
    ]
    if classes:
        names, *named, right = np.transpose(classes)
        ours, model = ({"agreement": np.mean(side == right)} for side in named)
        found["severity"] = ours | {"count": len({*names}), "model": model}
    return found


def _table(counts: Sequence[Mapping[str, Any]]) -> Any:
    tables = [one[key] for one in counts for key in ("confusion", "classes") if key in one]
    return np.sum(tables, axis=0, dtype=float) if tables else None


def _measures(counts: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    if (table := _table(counts)) is not None:
        return metrics.decision_metrics(table)
    return metrics.event_metrics(np.sum([one["events"] for one in counts], axis=0))
