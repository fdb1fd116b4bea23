"""Write what a finished model achieved, and pool that of several folds."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from statistics import fmean

from pytorch_lightning.loggers import Logger

from sleepnet.config import Config
from sleepnet.datamodules.datamodule import SleepDataModule
from sleepnet.evaluation.references import MEASURES, reports
from sleepnet.models.evaluated import EvaluatedModule, of_part
from sleepnet.training import run, tensorboard

PARTS = ("test", "validation", "pseudo_labels")


def record(
    folder: Path,
    config: Config,
    module: EvaluatedModule,
    data: SleepDataModule,
    chosen: Mapping[str, str],
) -> None:
    """`module` has been tested. metrics.json comes last, since it marks the run as finished."""
    partition, weights = data.partition, module.sensor_weights()
    validated = {
        night: partition.night_counts(night, score, "validation")
        for night, score in module.validation_scores(data)
    }
    counted = module.night_counts + [validated[night] for night in partition.nights("validation")]
    night_counts = {part: of_part(counted, part) for part in PARTS}
    people = {night.person for part in ("train", "test") for night in partition.nights(part)}
    metrics = {
        "model": config["model"]["name"],
        "sensors": module.sensors,
        "labels": config["labels"]["name"],
        "split": config["split"]["name"],
        "within_people": partition.within_people,
        **({"person": min(people)} if len(people) == 1 and partition.within_people else {}),
        "told_apart": dict(data.cohort.told_apart),
        "simulated": any(night.simulated for night in data.cohort.nights),
        "parameters": module.parameter_count(),
        **({"sensor_weights": weights} if weights else {}),
        **reports(night_counts, partition.references, level=partition.level),
        "left_out": partition.left_out,
    }
    run.write(folder, "run", module.record())
    run.write(
        folder, "tallies", {part: [row.to_dict() for row in night_counts[part]] for part in PARTS}
    )
    tensorboard.log_results(
        module.trainer.loggers, config, metrics, night_counts, parts=["validation"], chosen=chosen
    )
    run.write(folder, "metrics", metrics)


def pool(
    folder: Path,
    config: Config,
    homes: Sequence[Path],
    loggers: Sequence[Logger],
    chosen: Mapping[str, str],
) -> None:
    """Folds test different minutes, but may share a validation night, which then counts once."""
    folds = list(map(run.open_run, homes))
    first = folds[0].metrics
    references, night_counts = {}, {}
    for part in PARTS:
        references[part], alike = run.with_best_reference(folds, part)
        rows = [row for fold in reversed(alike) for row in fold.night_counts(part)]
        if part == "validation":
            rows = list({row.night: row for row in rows}.values())
        night_counts[part] = sorted(rows, key=lambda row: row.night)
    metrics = first | reports(night_counts, references, level=first["level"])
    metrics.pop("person", None)
    if "sensor_weights" in first:
        metrics["sensor_weights"] = {
            sensor: fmean(fold.metrics["sensor_weights"][sensor] for fold in folds)
            for sensor in first["sensors"]
        }
    metrics["left_out"] = {
        name: why for one in folds for name, why in one.metrics["left_out"].items()
    }
    shown = ("person", "reference", *MEASURES)
    metrics["folds"] = [
        {"folder": one.folder.name} | {key: one.metrics[key] for key in shown if key in one.metrics}
        for one in folds
    ]
    tensorboard.log_results(
        loggers, config, metrics, night_counts, parts=["validation", "test"], chosen=chosen
    )
    run.write(folder, "metrics", metrics)
