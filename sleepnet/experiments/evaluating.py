"""`evaluate`, for an export or a run, with its tables, plots and page."""

import html
import logging
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from sleepnet import files
from sleepnet.errors import SleepNetError
from sleepnet.evaluation.cases import Case, Judged
from sleepnet.evaluation.night_counts import NightCounts
from sleepnet.experiments.choice import is_run
from sleepnet.memo import Memo, key_of
from sleepnet.outputs import Output
from sleepnet.report.evaluation_tables import REPORT, Table, tables_of, write_tables
from sleepnet.report.review import Lane, Review, review_night
from sleepnet.runtime.detector import Detector
from sleepnet.runtime.evaluate import (
    KEPT_TYPES,
    Candidate,
    Tested,
    Tester,
    evaluate_model,
    evaluate_nights,
)
from sleepnet.signals.prepared_night import Night
from sleepnet.workers import Workers

log = logging.getLogger(__name__)

PAGE = "report.html"
_Shown = tuple[dict[str, Any], dict[str, Table], list[Review]]


class Evaluation(dict[str, Any]):
    """The content of evaluation.json. In a notebook it draws itself.

    Attributes:
        tables: The rows of each CSV file, by its stem, such as "nights", "groups" and "errors".
        earlier: How many recordings were not scored again, since `out` held their results.
    """

    def __init__(self, report: dict[str, Any], tester: Tester) -> None:
        super().__init__(report)
        self.earlier, reviews = tester.earlier, tester.reviews

        def shown(own: dict[str, Any], nights: Sequence[NightCounts]) -> _Shown:
            reviewed = [reviews[one.night] for one in nights if one.night in reviews]
            return own, tables_of(own, nights, tester.traits, reviewed), reviewed

        self._shown = shown(report, tester.tested)
        self.tables = {**self._shown[1]}
        if tester.seen and not tester.tested:  # the page then shows those, and says so
            self._shown = shown(report | report["seen_in_training"], tester.seen)
            self.tables |= {f"seen_in_training/{x}": rows for x, rows in self._shown[1].items()}

    def page(self) -> str:
        """The HTML of report.html. Without `report=True`, it has no signals and no errors."""
        from sleepnet.report.evaluation_page import evaluation_page

        return evaluation_page(*self._shown, is_seen=not self["nights"])

    def _repr_html_(self) -> str:
        look = 'sandbox="allow-scripts allow-forms" style="width: 100%; height: 80vh; border: 0"'
        return f'<iframe {look} srcdoc="{html.escape(self.page())}"></iframe>'


def run_evaluation(
    model: str | Path,
    paths: Sequence[Path],
    *,
    out: Path | None,
    report: bool,
    workers: Workers,
    with_stages: bool = True,
    **reading: Any,
) -> Evaluation:
    """Without `paths`, on a run's test people. `reading` goes to `evaluate_nights`."""
    if output := out and Output(out, "evaluation"):
        output.require_free(["nights.csv", REPORT, *[PAGE] * report])
    tester = Tester(
        with_stages=with_stages,
        review=review_night if report else None,
        workers=workers,
        memo=Memo(out, "evaluate", (*KEPT_TYPES, Review, Judged, Case, Lane)) if out else None,
    )
    if is_run(model):
        found = _of_run(Path(model).expanduser(), paths, tester, reading)
    elif paths:
        found = evaluate_model(model, paths, tester, **reading)
    else:
        raise SleepNetError(f"{model}: is no run, so it has no test people. Give scored nights.")
    evaluation = Evaluation(found, tester)
    if output:
        from sleepnet.report.agreement_plots import write_evaluation_plots

        with output.replacing() as folder:
            write_evaluation_plots(evaluation, folder)
            write_tables(folder, evaluation, evaluation.tables)
            if report:
                files.write_text(folder / PAGE, evaluation.page())
    return evaluation


def _of_run(
    folder: Path, paths: Sequence[Path], tester: Tester, reading: dict[str, Any]
) -> dict[str, Any]:
    from sleepnet.deploy.run_detector import detector_of
    from sleepnet.training.run import open_folds

    folds = open_folds(folder)
    if paths:
        candidates = [Candidate(detector_of(fold), fold.nights_seen) for fold in folds]
        if folds[1:]:
            log.warning(
                f"Each night is scored by the first of {len(folds)} folds that never saw it."
            )
        return evaluate_nights(candidates, paths, tester, **reading)
    if given := [key for key, value in reading.items() if value not in (None, {})]:
        raise SleepNetError(f"A run's own nights are read as it read them. Leave out {given[0]}.")
    if folds[0].within_people or not any(fold.metrics["test"] for fold in folds):
        raise SleepNetError(f"{folder}: has no unseen test people. Give scored nights as well.")
    detectors, left_out = [*map(detector_of, folds)], dict[str, str]()
    models = [key_of(one.spec.to_json()) for one in detectors]
    nights = [(at, night) for at, fold in enumerate(folds) for night in fold.nights("test")]
    # Repeated splits test a night in several folds.
    keys = {f"{at} {x.id}": key_of(models[at], x.folder, x.facts, x.person) for at, x in nights}
    for fold in folds:
        left_out |= fold.metrics.get("left_out", {})
    outcomes = tester.each(partial(_test, tester, detectors), nights, keys)
    for (_, night), outcome in zip(nights, outcomes, strict=True):
        if isinstance(outcome, SleepNetError):
            left_out[night.id] = str(outcome)
        else:
            tester.keep(outcome, {"dataset": night.database, **night.traits})
    if not tester.tested:
        raise SleepNetError(f"{folder}: none of its test nights is scored. Give scored nights.")
    warnings = [f"{night} is left out. {why}" for night, why in left_out.items()]
    is_simulated = any(night.simulated for _, night in nights if night.id in tester.traits)
    return tester.report(
        detectors[-1], "simulator" if is_simulated else "scorers", left_out, warnings
    )


def _test(tester: Tester, detectors: Sequence[Detector], pair: tuple[int, Night]) -> Tested:
    fold, night = pair
    facts = replace(night.facts, person=night.person)
    recording = replace(night.recording(), id=night.id, scoring=night.scoring, facts=facts)
    return tester.test(detectors[fold], recording)
