"""Rank runs, and write the table and the page that compare them."""

import json
import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean
from typing import Any

from tqdm import tqdm

from sleepnet import files
from sleepnet.deploy.cost import Probe, costs_of, probe_of
from sleepnet.errors import SleepNetError, unknown_choice
from sleepnet.evaluation.references import MEASURES
from sleepnet.experiments import OBJECTIVES, statistics
from sleepnet.experiments.cautions import cautions
from sleepnet.experiments.measures import BY_NIGHT, interval_of, reference_of, value_of
from sleepnet.experiments.results import Result, find_results, ranked
from sleepnet.migrations.runs import network_of
from sleepnet.outputs import Output
from sleepnet.report.comparison_page import write_comparison_page
from sleepnet.report.comparison_plots import COSTS, merits
from sleepnet.report.standing import INDEX_ERROR, Difference, Interval, Standing, merit_of

log = logging.getLogger(__name__)

_TABLE, _PAGE = "runs.csv", "report.html"
_LAST_COLUMNS = (*(f"test_{name}" for name in BY_NIGHT), "test_index_reference", "test_rule")


@dataclass(frozen=True)
class Comparison:
    standings: list[Standing]
    warnings: list[str]


def compare(paths: Sequence[Path], out: Path, *, by: str = "kappa") -> Comparison:
    """Write runs.csv and report.html for the runs under `paths`, ranked by validation `by`."""
    if by not in OBJECTIVES:
        raise unknown_choice("measure", by, OBJECTIVES)
    results = ranked(find_results(paths), by)
    output = Output(out, "comparison")
    output.require_free([_TABLE, _PAGE])
    standings = [
        _standing(place, result, cost, by)
        for place, (result, cost) in enumerate(zip(results, _costs(results), strict=True), 1)
    ]
    for standing, result in zip(standings[1:], results[1:], strict=True):
        standing.difference = _difference(result, results[0])
    _mark_fronts(standings, by)
    warnings = cautions(results, by)
    rows = [_row(standing, by) for standing in standings]
    header = list(dict.fromkeys(column for row in rows for column in row))
    header.sort(key=lambda column: column in _LAST_COLUMNS)
    with output.replacing() as folder:
        files.write_csv(folder / _TABLE, header, ([*map(row.get, header)] for row in rows))
        write_comparison_page(folder / _PAGE, standings, measure=by, warnings=warnings)
    return Comparison(standings, warnings)


def _costs(results: Sequence[Result]) -> list[dict[str, Any]]:
    """Timed here and now, so that they compare; networks of one shape are timed once."""
    probes: dict[str, Probe] = {}
    keys = []
    for result in tqdm(results, "Timing", unit="run", disable=None, leave=False):
        first = result.first
        model = network_of(first.config) | {"training": None}
        shape = json.dumps([model, first.sensors, first.config["targets"], first.tables.to_dict()])
        keys.append(key := shape if first.is_network else str(first.folder))
        try:
            probes[key] = probes.get(key) or probe_of(first.folder)
        except SleepNetError as error:
            log.warning(f"{result.name} has no size or latency. {error}")
    costs = costs_of(probes)
    return [
        costs.get(key, {}) | {"parameters": result.first.metrics["parameters"]}
        for key, result in zip(keys, results, strict=True)
    ]


def _standing(place: int, result: Result, cost: dict[str, Any], by: str) -> Standing:
    first, report, level = result.first, result.test or {}, result.first.metrics["level"]
    validation = result.value("validation", by)
    tests = [fold.metrics["test"] for fold in result.folds]
    alike = [test for test in tests if reference_of(test, by) == reference_of(report, by)]
    by_fold = [value for test in alike if (value := value_of(test, by, level)) is not None]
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
        index_nights=(report.get("index") or {}).get("count"),
        index_over_people=interval_of(report, INDEX_ERROR),
        test={name: result.measures("test").get(name) for name in MEASURES}
        | {"event_f1": value_of(report, "f1", "events")}
        | by_night,
        over_people=interval_of(report, by, level),
        by_fold=by_fold,
        over_folds=statistics.interval_of_mean(by_fold),
        weights={
            sensor: [fold.metrics["sensor_weights"][sensor] for fold in result.folds]
            for sensor in first.metrics.get("sensor_weights") or ()
        },
        cost=cost,
    )


def _difference(result: Result, leader: Result) -> Difference | None:
    """On the people that both tested against the same reference."""
    level = leader.first.metrics["level"]
    is_alike = result.reference("test") == leader.reference("test")
    if not (result.test and leader.test and is_alike and result.first.metrics["level"] == level):
        return None
    shared = sorted({person for _, person in result.people("test") & leader.people("test")})
    counts = [
        [report["per_person"].get(person, {}).get(level) for report in (result.test, leader.test)]
        for person in shared
    ]
    pairs = [
        [side["confusion"] for side in pair]
        for pair in counts
        if all(side and side["count"] for side in pair)
        and len({len(side["confusion"]) for side in pair}) == 1
    ]
    return statistics.paired_difference(*zip(*pairs, strict=True)) if pairs else None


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

    difference = standing.difference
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
        "kappa_difference": difference and difference.kappa,
        **bounds("kappa_difference", difference.interval if difference else None),
        **{name: standing.cost.get(name) for name in ("parameters", "size_bytes", "decision_ms")},
        "pareto_front": "+".join(standing.fronts),
        "test_index_reference": standing.index_reference,
        "test_rule": standing.rule,
        **{f"weight_{sensor}": fmean(values) for sensor, values in standing.weights.items()},
    }
    plain = files.json_ready(row)
    return {
        name: round(cell, 6) if isinstance(cell, float) else cell for name, cell in plain.items()
    }
