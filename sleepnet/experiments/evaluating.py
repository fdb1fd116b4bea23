"""`evaluate`, for an export or a run, with its tables, plots and page."""

import html
import logging
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from sleepnet import files
from sleepnet.errors import SleepNetError
from sleepnet.evaluation.night_counts import NightCounts
from sleepnet.experiments.choice import is_run
from sleepnet.outputs import Output
from sleepnet.recording import Recording
from sleepnet.report.evaluation_tables import REPORT, Table, tables_of, write_tables
from sleepnet.report.review import Review, review_night
from sleepnet.runtime.detector import Detector
from sleepnet.runtime.evaluate import Candidate, Tester, evaluate_model, evaluate_nights
from sleepnet.scoring.night import NightScore

log = logging.getLogger(__name__)

PAGE = "report.html"
_Shown = tuple[dict[str, Any], dict[str, Table], list[Review]]


class Evaluation(dict[str, Any]):
    """The content of evaluation.json. In a notebook it draws itself.

    Attributes:
        tables: The rows of each CSV file, by its stem, such as "nights", "groups" and "errors".
    """

    def __init__(self, report: dict[str, Any], tester: Tester, reviews: dict[str, Review]) -> None:
        super().__init__(report)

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
    with_stages: bool = True,
    **reading: Any,
) -> Evaluation:
    """Without `paths`, on a run's test people. `reading` goes to `evaluate_nights`."""
    if output := out and Output(out, "evaluation"):
        output.require_free(["nights.csv", REPORT, *[PAGE] * report])
    reviews: dict[str, Review] = {}

    def review(detector: Detector, night: Recording, score: NightScore) -> None:
        reviews[night.id] = review_night(detector, night, score)

    tester = Tester(with_stages=with_stages, on_night=review if report else None)
    if is_run(model):
        found = _of_run(Path(model).expanduser(), paths, tester, reading)
    elif paths:
        found = evaluate_model(model, paths, tester, **reading)
    else:
        raise SleepNetError(f"{model}: is no run, so it has no test people. Give scored nights.")
    evaluation = Evaluation(found, tester, reviews)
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
    left_out, references = dict[str, str](), set()
    for fold in folds:
        detector, left_out = detector_of(fold), left_out | fold.metrics.get("left_out", {})
        for night in fold.nights("test"):
            recording = night.recording()
            traits = {"dataset": night.database, **recording.traits}
            facts = replace(night.facts, person=night.person)
            try:
                tester.test(
                    detector,
                    replace(
                        recording, id=night.id, scoring=night.scoring, facts=facts, traits=traits
                    ),
                )
                references.add(night.simulated)
            except SleepNetError as error:
                left_out[night.id] = str(error)
    if not tester.tested:
        raise SleepNetError(f"{folder}: none of its test nights is scored. Give scored nights.")
    warnings = [f"{night} is left out. {why}" for night, why in left_out.items()]
    return tester.report(
        detector, "simulator" if any(references) else "scorers", left_out, warnings
    )
