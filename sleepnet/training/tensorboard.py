"""What loggers get of a finished model, beside the curves: figures, and TensorBoard's pictures."""

import hashlib
import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from pytorch_lightning import Callback, Trainer
from pytorch_lightning.loggers import Logger, TensorBoardLogger
from torch.utils.tensorboard.summary import hparams

from sleepnet.config import Config
from sleepnet.config.differences import flattened
from sleepnet.evaluation.night_counts import NightCounts, rank_of
from sleepnet.evaluation.references import figures
from sleepnet.evaluation.reports import badness, own_figures
from sleepnet.recording import Epochs, Scoring
from sleepnet.report import style
from sleepnet.report.agreement_plots import draw_evaluation
from sleepnet.report.night_plot import draw_night, target_rows, trace
from sleepnet.scoring.night import NightScore
from sleepnet.signals.front_ends import front_end
from sleepnet.signals.prepared_night import Night

_WORST, _THRESHOLDS = 3, 127


class Pictures(Callback):
    """Shows the test night that has most of both classes, and the worst ones."""

    def on_test_end(self, trainer: Trainer, pl_module: Any) -> None:
        boards = [logger for logger in trainer.loggers if isinstance(logger, TensorBoardLogger)]
        partition = pl_module.data.partition
        tested = [
            partition.labelled[night] for night in partition.test if night in partition.labelled
        ]
        if boards and tested and trainer.is_global_zero:
            marked = [one for one in tested if one.night not in partition.placed]
            night = max(marked or tested, key=lambda one: one.counts.min()).night
            counted = [one["test"] for one in pl_module.night_counts if "test" in one]
            counted.sort(key=lambda one: -badness(one.figures | own_figures(one)))
            by_id, shown = {one.id: one for one in partition.test}, {"night": night}
            shown |= {
                f"worst_night_{at}": by_id[x.night] for at, x in enumerate(counted[:_WORST], 1)
            }
            for name, own in shown.items():
                score, marks = pl_module.score(own, pl_module.data), partition.marks(own, "test")
                log_night(boards, own, score, pl_module.sensors, marks, name=name)


def log_results(
    loggers: Iterable[Logger],
    config: Config,
    metrics: Mapping[str, Any],
    night_counts: Mapping[str, Sequence[NightCounts]],
    *,
    parts: Sequence[str],
    chosen: Mapping[str, str],
) -> None:
    """The settings, the size and the figures of `parts`. `Trainer.test` logs its own.

    `chosen` has the choice from each group of settings that a sweep varies.
    """
    named = {
        part: figures(metrics[part], part, metrics["level"]) for part in ("validation", "test")
    }
    shown = {"parameters": metrics["parameters"]}
    shown |= {name: value for part in parts for name, value in named[part].items()}
    hidden = ("format_version", "out", "overwrite")
    groups = {key: value for key, value in config.items() if key not in hidden}
    settings = dict(flattened(_without_paths(groups) | {"sensors": "+".join(metrics["sensors"])}))
    settings |= chosen
    settings.pop("data.cluster", None)
    for logger in loggers:
        if isinstance(logger, TensorBoardLogger):
            for part in ("validation", "test"):
                _log_pr_curve(logger, part, night_counts[part])
            # Without a list of columns from one run, TensorBoard shows the columns of all.
            for summary in hparams(settings, shown | named["test"])[1:]:
                logger.experiment._get_file_writer().add_summary(summary)
            for name, figure in draw_evaluation(metrics["test"]).items() if metrics["test"] else ():
                logger.experiment.add_image(f"test/{name}", style.pixels(figure), dataformats="HWC")
        else:
            logger.log_hyperparams(settings)
        logger.log_metrics(shown, 0)
        logger.finalize("success")


def _log_pr_curve(board: TensorBoardLogger, part: str, nights: Sequence[NightCounts]) -> None:
    """By the minute. TensorBoard takes its thresholds to be evenly spaced from 0 to 1."""
    if not (
        tables := [one.counts["minutes"]["histogram"] for one in nights if "minutes" in one.counts]
    ):
        return
    above = np.sum(tables, axis=0, dtype=float)[:, ::-1].cumsum(axis=1)[:, ::-1]
    false, true = above[:, rank_of(np.linspace(0, 1, _THRESHOLDS))]
    precision, recall = true / np.maximum(true + false, 1), true / max(true[0], 1)
    board.experiment.add_pr_curve_raw(
        f"{part}/precision_recall",
        *(true, false, false[0] - false, true[0] - true, precision, recall),
        global_step=0,
        num_thresholds=_THRESHOLDS,
    )


def _without_paths(value: Any) -> Any:
    """A path may name a patient, so a digest stands for it, which still tells two runs apart."""
    if isinstance(value, Mapping):
        return {key: _without_paths(item) for key, item in value.items()}
    if isinstance(value, list):
        return [*map(_without_paths, value)]
    if isinstance(value, str) and Path(value).is_absolute():
        return f"path {hashlib.sha256(os.fsencode(value)).hexdigest()[:6]}"
    return value


def log_night(
    boards: Iterable[TensorBoardLogger],
    night: Night,
    score: NightScore,
    sensors: tuple[str, ...],
    labels: Mapping[str, Scoring | Epochs],
    *,
    name: str = "night",
) -> None:
    rows = {
        name: marks if isinstance(marks, Epochs) else marks.minutes or marks.respiratory_events
        for name, marks in labels.items()
        # An empty row would say that the scorers found nothing, where they gave only a figure.
        if isinstance(marks, Epochs) or marks.has_apnea_labels
    }
    traces = []
    for sensor in (sensor for sensor in sensors if sensor in night.sensors):
        level = front_end(night.tables.sensors[sensor]).levels[0]
        heading = f"{sensor} {level.name}" if level.relative else sensor
        traces.append(trace(heading, night.levels(sensor)[:, 0]))
    if score.has_events:
        rows |= {"predicted events": score.events, "predicted minutes": Epochs(score.minutes, 60)}
    figure = draw_night(
        traces,
        title=f"Test {name.replace('_', ' ')}",
        probability=score.probability if score.has_events else None,
        targets=target_rows(score, night.scoring),
        rows=rows,
        stages=night.scoring.stages,
    )
    for board in boards:
        board.experiment.add_image(f"test/{name}", style.pixels(figure), dataformats="HWC")
