"""Find finished runs, and rank them by their validation people."""

import logging
import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sleepnet.config.differences import differences
from sleepnet.errors import SleepNetError
from sleepnet.evaluation.night_counts import NightCounts
from sleepnet.evaluation.references import PSEUDO
from sleepnet.evaluation.reports import evaluate
from sleepnet.experiments import FAILURES
from sleepnet.experiments.failures import failures
from sleepnet.experiments.measures import reference_of, value_of
from sleepnet.report.standing import merit_of
from sleepnet.training import run

log = logging.getLogger(__name__)

Report = dict[str, Any]


@dataclass(frozen=True, eq=False)
class Result:
    """One set of settings: a model, or one for each fold and seed with their counts pooled."""

    name: str
    folds: Sequence[run.Run]
    validation: Report | None
    test: Report | None

    @property
    def first(self) -> run.Run:
        return self.folds[0]

    @property
    def seeds(self) -> list[int]:
        return sorted({fold.config["seed"] for fold in self.folds})

    def night_counts(self, part: str, seed: int | None = None) -> list[NightCounts]:
        """Of one seed, or of all."""
        return _night_counts([x for x in self.folds if seed in (None, x.config["seed"])], part)

    def measures(self, part: str) -> dict[str, Any]:
        """The figures of "validation" or "test", by the minute unless it tested single seconds."""
        return (getattr(self, part) or {}).get(self.first.metrics["level"]) or {}

    def value(self, part: str, measure: str) -> float | None:
        """One of those figures, or one of the night's index."""
        return value_of(getattr(self, part), measure, self.first.metrics["level"])

    def reference(self, part: str, measure: str | None = None) -> str | None:
        """What a part was measured against. Each labeller's pseudo-labels are a reference apart."""
        reference = reference_of(getattr(self, part), measure)
        return f"{PSEUDO} of {self.first.trained_on.labels}" if reference == PSEUDO else reference

    def people(self, part: str) -> frozenset[tuple[str, str]]:
        """Each as database and person, since two databases may use the same names."""
        nights = (getattr(self, part) or {}).get("per_night", ())
        return frozenset((night["database"], night["person"]) for night in nights)


def find_results(paths: Sequence[Path]) -> list[Result]:
    """The finished runs in or under `paths`. Those that differ only in fold or seed are pooled."""
    folders = dict.fromkeys(folder.resolve() for path in paths for folder in _folders(path))
    groups: list[dict[Path, list[run.Run]]] = []
    problems = []
    for folder in folders:
        if folder.name.startswith("fold-") and folder.parent in folders:
            continue
        try:
            folds = _opened(folder)
        except SleepNetError as error:
            problems.append(str(error))
            continue
        group = next((group for group in groups if _is_further_fold(folds, group)), None)
        if group is None:
            groups.append(group := {})
        group[folder] = folds
    if not groups:
        raise SleepNetError(problems[0])
    for problem in problems:
        log.warning(f"Left out: {problem}")
    root = Path(os.path.commonpath([folder.parent for group in groups for folder in group]))
    return [_result(group, root) for group in groups]


def ranked(results: Sequence[Result], measure: str) -> list[Result]:
    """Best first. Agreement with pseudo-labels comes after any figure against scorers."""

    def order(result: Result) -> tuple[bool, bool, float, str]:
        value = result.value("validation", measure)
        is_pseudo = reference_of(result.validation, measure) == PSEUDO
        return value is None, is_pseudo, -merit_of(value or 0, measure), result.name

    return sorted(results, key=order)


def best_model(folds: Sequence[run.Run], measure: str) -> run.Run:
    """The fold or seed that comes first by its own validation people."""
    each = [Result(f"{at:06}", [x], x.metrics["validation"], None) for at, x in enumerate(folds)]
    return ranked(each, measure)[0].first


def _folders(path: Path) -> list[Path]:
    if not path.is_dir():
        raise SleepNetError(f"{path}: no such folder. Give the out of a run or of a sweep.")
    if not (folders := list(_walk(path))):
        raise SleepNetError(f"{path}: holds no run. Give the out of a run or of a sweep.")
    return folders


def _walk(folder: Path) -> Iterator[Path]:
    if (folder / "config.yaml").exists():
        yield folder
        return
    for job in (job for job in failures(folder) if not (folder / job).exists()):
        log.warning(f"Left out: {folder / job}: the job failed. See {folder / FAILURES}.")
    for child in sorted(folder.iterdir()):
        may_loop = child.is_symlink() and not (child / "config.yaml").exists()
        if child.is_dir() and not child.name.startswith(".") and not may_loop:
            yield from _walk(child)


def _opened(folder: Path) -> list[run.Run]:
    folds = run.open_folds(folder)
    needed = {"model", "parameters", "level", "reference", "simulated", "validation", "test"}
    needed |= {"within_people"}
    if needed - run.read(folder, "metrics").keys():
        raise SleepNetError(f"{folder / 'metrics.json'}: damaged. Train again.")
    return folds


def _is_further_fold(folds: Sequence[run.Run], group: dict[Path, list[run.Run]]) -> bool:
    def number(fold: run.Run) -> tuple[int, int | None]:
        return fold.config["seed"], fold.config["split"].get("fold")

    def apart_from_fold(fold: run.Run) -> dict[str, Any]:
        split = fold.config["split"] | {"fold": None}
        return fold.config | {"split": split, "seed": 0, "reference": fold.metrics["reference"]}

    held = [fold for others in group.values() for fold in others]
    numbers = [number(fold) for fold in (*folds, *held)]
    is_alike = not differences(apart_from_fold(folds[0]), apart_from_fold(held[0]))
    return is_alike and len(set(numbers)) == len(numbers)


def _result(group: dict[Path, list[run.Run]], root: Path) -> Result:
    folds = [fold for folds in group.values() for fold in folds]
    names = [folder.relative_to(root).as_posix() for folder in group]
    if len(group) == 1:
        metrics = run.read(next(iter(group)), "metrics")
        return Result(names[0], folds, metrics["validation"], metrics["test"])
    reports = [
        evaluate(_night_counts(folds, part), reference=report["reference"])
        if (report := folds[0].metrics[part])
        else None
        for part in ("validation", "test")
    ]
    if (seeds := len({fold.config["seed"] for fold in folds})) == 1:
        return Result(f"{names[0]} (+{len(names) - 1} folds)", folds, *reports)
    name = re.sub(r"(^|(?<=/))seed=\d+,?|,seed=\d+", "", names[0]).strip("/") or root.name
    return Result(f"{name} ({seeds} seeds)", folds, *reports)


def _night_counts(folds: Sequence[run.Run], part: str) -> list[NightCounts]:
    _, alike = run.with_best_reference(folds, part)
    return [counts for fold in alike for counts in fold.night_counts(part)]
