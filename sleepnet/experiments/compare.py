"""Rank runs, and write the table and the page that compare them."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean
from typing import Any

from sleepnet import files
from sleepnet.errors import unknown_choice
from sleepnet.evaluation.night_counts import DIPS, NightCounts
from sleepnet.evaluation.plain_baselines import GUESS
from sleepnet.evaluation.references import MEASURES
from sleepnet.evaluation.reports import by_person, level_of, measures_of, own_figures
from sleepnet.experiments import OBJECTIVES, statistics
from sleepnet.experiments.cautions import cautions
from sleepnet.experiments.costs import costs_of_results
from sleepnet.experiments.measures import BY_NIGHT, interval_of, reference_of, value_of
from sleepnet.experiments.results import Result, best_model, find_results, ranked
from sleepnet.outputs import Output
from sleepnet.report.comparison_page import write_comparison_page
from sleepnet.report.comparison_plots import COSTS, merits
from sleepnet.report.standing import INDEX_ERROR, Difference, Interval, Standing, merit_of

_TABLE, _PAGE = "runs.csv", "report.html"
_LAST_COLUMNS = (*(f"test_{name}" for name in BY_NIGHT), "test_index_reference", "test_rule")


@dataclass(frozen=True)
class Comparison:
    standings: list[Standing]
    warnings: list[str]
    model: Path  # the leader's best fold or seed


def compare(paths: Sequence[Path], out: Path, *, by: str = "kappa") -> Comparison:
    """Write runs.csv and report.html for the runs under `paths`, ranked by validation `by`."""
    if by not in OBJECTIVES:
        raise unknown_choice("measure", by, OBJECTIVES)
    results = ranked(find_results(paths), by)
    output = Output(out, "comparison")
    output.require_free([_TABLE, _PAGE])
    standings = [
        _standing(place, result, cost, by)
        for place, (result, cost) in enumerate(
            zip(results, costs_of_results(results), strict=True), 1
        )
    ]
    for standing, result in zip(standings[1:], results[1:], strict=True):
        standing.difference = _difference(result, results[0], by)
    _mark_fronts(standings, by)
    warnings = cautions(results, by)
    rows = [_row(standing, by) for standing in standings]
    header = list(dict.fromkeys(column for row in rows for column in row))
    header.sort(key=lambda column: column in _LAST_COLUMNS)
    with output.replacing() as folder:
        files.write_csv(folder / _TABLE, header, ([*map(row.get, header)] for row in rows))
        if nights := [row for one in standings if one.difference for row in one.difference.nights]:
            files.write_csv(
                folder / "differences.csv", [*nights[0]], ([*x.values()] for x in nights)
            )
        write_comparison_page(folder / _PAGE, standings, measure=by, warnings=warnings)
    return Comparison(standings, warnings, best_model(results[0].folds, by).folder)


def _standing(place: int, result: Result, cost: dict[str, Any], by: str) -> Standing:
    first, report, level = result.first, result.test or {}, result.first.metrics["level"]
    validation = result.value("validation", by)
    tests = [fold.metrics["test"] for fold in result.folds]
    alike = [test for test in tests if reference_of(test, by) == reference_of(report, by)]
    by_fold = [value for test in alike if (value := value_of(test, by, level)) is not None]
    by_fold = by_fold if len(tests) > len(result.seeds) else by_fold[:1] * (len(tests) == 1)
    by_night = {name: result.value("test", name) for name in BY_NIGHT}
    has_index = any(value is not None for value in by_night.values())
    return Standing(
        rank=None if validation is None else place,
        name=result.name,
        model=first.metrics["model"],
        sensors=first.sensors,
        labels=first.trained_on.labels,
        validation=validation,
        validation_reference=result.reference("validation", by),
        reference=result.reference("test"),
        rule=report.get("rule"),
        people=report.get("people"),
        index_reference=result.reference("test", INDEX_ERROR) if has_index else None,
        index_nights=(report.get("index") or {}).get("count", 0) // len(result.seeds) or None,
        by_seed=_by_seed(result, by),
        baselines=_baselines(report, level),
        index_over_people=interval_of(report, INDEX_ERROR),
        test={name: result.measures("test").get(name) for name in MEASURES}
        | {"event_f1": value_of(report, "f1", "events")}
        | by_night,
        over_people=interval_of(report, by, level),
        by_fold=by_fold,
        over_folds=_possible(statistics.interval_of_mean(by_fold), by),
        weights={
            sensor: [fold.metrics["sensor_weights"][sensor] for fold in result.folds]
            for sensor in first.metrics.get("sensor_weights") or ()
        },
        cost=cost,
    )


def _possible(interval: Interval | None, by: str) -> Interval | None:
    least, most = (0, math.inf) if by == INDEX_ERROR else (-1, 1)
    return interval and (max(interval[0], least), min(interval[1], most))


def _baselines(report: Mapping[str, Any], level: str) -> dict[str, float | None]:
    places = {
        "kappa": (level, "kappa"),
        "event_f1": ("events", "f1"),
        INDEX_ERROR: BY_NIGHT[INDEX_ERROR],
    }
    return {
        f"{baseline}_{name}": report.get("baselines", {}).get(baseline, {}).get(at, {}).get(key)
        for baseline in (DIPS, GUESS)
        for name, (at, key) in places.items()
        if (baseline, name) != (GUESS, "event_f1")
    }


def _by_seed(result: Result, by: str) -> list[float]:
    at, key = BY_NIGHT.get(by, (result.first.metrics["level"], by))
    seeds = result.seeds if result.seeds[1:] else ()
    found = (level_of(result.night_counts("test", seed), at, resamples=0) or {} for seed in seeds)
    return [float(one[key]) for one in found if key in one]


def _difference(result: Result, leader: Result, by: str) -> Difference | None:
    """On the nights that both tested against the same reference."""
    level = leader.first.metrics["level"]
    is_alike = result.reference("test") == leader.reference("test")
    if not (result.test and leader.test and is_alike and result.first.metrics["level"] == level):
        return None
    sides = [defaultdict[tuple[str, str], list[NightCounts]](list) for _ in range(2)]
    for side, own in zip(sides, (result, leader), strict=True):
        for night in own.night_counts("test"):
            side[night.figures["database"], night.night].append(night)
    if not (shared := sorted(sides[0].keys() & sides[1].keys())):
        return None
    nights = [[one for key in shared for one in side[key]] for side in sides]
    places = {name: BY_NIGHT.get(name, (level, name)) for name in ("kappa", by, INDEX_ERROR)}
    measures = {
        name: statistics.paired_difference(by_person(nights[0], at), by_person(nights[1], at), key)
        for name, (at, key) in (places | {"event_f1": ("events", "f1")}).items()
    }
    ours, theirs = (by_person(one, level) for one in nights)
    right = (
        float(
            measures_of(ours[one], "scorers")["accuracy"]
            - measures_of(theirs[one], "scorers")["accuracy"]
        )
        for one in sorted(ours.keys() & theirs.keys())
    )
    rows = [_night_row(result.name, *(side[key] for side in sides)) for key in shared]
    return Difference(
        by_person=[one for one in right if math.isfinite(one)],
        measures={name: one for name, one in measures.items() if one},
        nights=sorted(rows, key=lambda row: -_apart(row)),
    )


def _night_row(run: str, *sides: Sequence[NightCounts]) -> dict[str, Any]:
    """A night's figures in two runs, each the mean over its seeds."""
    first = sides[0][0]
    row: dict[str, Any] = {"run": run, "night": first.night, "person": first.person}
    row["reference_index"] = first.figures.get("reference_index")
    for name in ("share_wrong", "kappa", "index"):
        for lead, seeds in zip(("", "first_"), sides, strict=True):
            values = ((one.figures | own_figures(one)).get(name) for one in seeds)
            known = [value for value in values if value is not None]
            row[lead + name] = round(fmean(known), 4) if known else None
    return row


def _apart(row: Mapping[str, Any]) -> float:
    pairs = (
        (row[name], row[f"first_{name}"], unit)
        for name, unit in (("share_wrong", 1), ("index", 60))
    )
    return max((abs(a - b) / unit for a, b, unit in pairs if None not in (a, b)), default=0)


def _mark_fronts(standings: Sequence[Standing], by: str) -> None:
    _, comparable = merits(standings, by)
    for cost in COSTS:
        known = [(one, merit_of(value, by)) for one, value in comparable if one.cost.get(cost)]
        flags = statistics.pareto_front([(one.cost[cost], merit) for one, merit in known])
        for (standing, _), is_on_front in zip(known, flags, strict=True):
            standing.fronts += [cost] * is_on_front


def _row(standing: Standing, by: str) -> Mapping[str, object]:
    def bounds(name: str, interval: Interval | None) -> dict[str, float | None]:
        return dict(zip((f"{name}_low", f"{name}_high"), interval or (None, None), strict=True))

    def difference(name: str) -> dict[str, float | None]:
        value, interval, _ = paired.get(name, (None, None, 0))
        return {f"{name}_difference": value, **bounds(f"{name}_difference", interval)}

    paired = standing.difference.measures if standing.difference else {}
    row = {
        "rank": standing.rank,
        "run": standing.name,
        "model": standing.model,
        "sensors": "+".join(standing.sensors),
        "labels": standing.labels,
        "validation_reference": standing.validation_reference,
        f"validation_{by}": standing.validation,
        "test_reference": standing.reference,
        "test_people": standing.people,
        **{f"test_{name}": value for name, value in standing.test.items()},
        **bounds(f"test_{by}", standing.over_people),
        "folds": len(standing.by_fold),
        **bounds(f"folds_{by}", standing.over_folds),
        **difference("kappa"),
        **{name: standing.cost.get(name) for name in ("parameters", "size_bytes", "decision_ms")},
        "pareto_front": "+".join(standing.fronts),
        "test_index_reference": standing.index_reference,
        "test_rule": standing.rule,
        "seeds": len(standing.by_seed) or 1,
        **{
            key: value
            for name in (by, INDEX_ERROR, "event_f1")
            for key, value in difference(name).items()
        },
        **standing.baselines,
        **{f"weight_{sensor}": fmean(values) for sensor, values in standing.weights.items()},
    }
    plain = files.json_ready(row)
    return {
        name: round(cell, 6) if isinstance(cell, float) else cell for name, cell in plain.items()
    }
