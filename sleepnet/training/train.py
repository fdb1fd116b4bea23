"""A whole run: one model, or one a fold with their results pooled."""

import logging
from collections.abc import Sequence
from pathlib import Path
from statistics import fmean
from typing import Any

from sleepnet.config import Config
from sleepnet.datamodules.cohort import Cohort, data_paths
from sleepnet.datamodules.splits import people_to_test
from sleepnet.errors import SleepNetError
from sleepnet.evaluation import references as measuring
from sleepnet.labels import build_labeller
from sleepnet.models import NETWORKS
from sleepnet.models.learner import Learner
from sleepnet.training import run, tensorboard
from sleepnet.training.checks import check_config
from sleepnet.training.distributed import across_processes
from sleepnet.training.fold import Job, divide, train_fold
from sleepnet.training.networks import NetworkLearner
from sleepnet.training.nights import cohort_for, usable_nights
from sleepnet.training.personal import with_teachable_people

log = logging.getLogger(__name__)


@across_processes
def train(config: Config) -> dict[str, Any]:
    """Carry out the run that `config`, composed from conf/train.yaml, describes."""
    config, start = settled(config)
    folder = Path(config["out"])
    with run.locked(folder):
        run.check_free(folder, config)
        _carry_out(config, folder, start)
    return run.read(folder, "metrics")


def _carry_out(config: Config, folder: Path, start: run.Run | None) -> None:
    needs_scoring = build_labeller(config["labels"], seed=config["seed"]).reference == "scorers"
    cohort = cohort_for(config)
    learner = _learner(config, cohort, start)
    nights, left_out = usable_nights(
        cohort.nights, learner, needs_scoring=needs_scoring, is_trained=start is not None
    )
    job = Job(
        config=config,
        nights=nights,
        sensors=learner.sensors,
        decides_minutes=learner.learned_from == "minutes",
        left_out=cohort.left_out | left_out,
        new_learner=lambda: _learner(config, cohort, start),
        start=start,
    )
    if config["split"]["name"] == "per_person":
        job = with_teachable_people(job)
    folds = _folds(job, cohort)
    homes = [folder / f"fold-{fold}" for fold in folds] if len(folds) > 1 else [folder]
    for home, (fold, test_people) in zip(homes, folds.items(), strict=True):
        # Dividing comes first, so that bad labels are refused before anything is written.
        parts = divide(job, fold, test_people)
        if home == homes[0]:
            run.claim(folder, config)
        if home != folder:
            run.claim(home, config | {"split": config["split"] | {"fold": fold}, "out": str(home)})
        train_fold(job, parts, home)
    if len(folds) > 1:
        _pool(folder, config, list(map(run.open_run, homes)))


def settled(config: Config) -> tuple[Config, run.Run | None]:
    """The settings as they are stored: checked, with absolute paths. Also the run to start from."""
    config = {
        key: dict(value) if isinstance(value, dict) else value for key, value in config.items()
    }
    check_config(config)
    config["out"] = str(Path(str(config["out"])).expanduser())
    for group, key in (("data", "path"), ("data", "manifest"), ("split", "test_path")):
        if paths := [str(path) for path in data_paths(config[group].get(key))]:
            config[group][key] = paths if len(paths) > 1 else paths[0]
    if Path(config["out"]).resolve() in (
        path.resolve() for path in data_paths(config["data"]["path"])
    ):
        raise SleepNetError(f"{config['out']}: holds the nights. Choose another out.")
    if config["fine_tune"] is None:
        return config, None

    config["fine_tune"] = str(data_paths(config["fine_tune"])[0])
    start = run.open_run(Path(config["fine_tune"]))
    name = start.config["model"]["name"]
    if not start.is_network:
        raise SleepNetError(f"{start.folder}: {name} cannot be fine-tuned. Give a network's run.")
    if start.folder.resolve() == Path(config["out"]).resolve():
        raise SleepNetError(f"{start.folder}: is the run to start from. Choose another out.")
    if config["model"]["name"] != name or config["sensors"] not in (None, list(start.sensors)):
        raise SleepNetError(
            f"{start.folder}: fine-tuning keeps the network and its sensors. "
            f"Use model={name} 'sensors=[{','.join(start.sensors)}]'."
        )
    config["model"] = start.config["model"] | {"training": config["model"]["training"]}
    config["sensors"] = list(start.sensors)
    return config, start


def _learner(config: Config, cohort: Cohort, start: run.Run | None) -> Learner:
    sensors = config["sensors"] or cohort.usual_sensors(without=_tested_database(config, cohort))
    if not sensors:
        raise SleepNetError(
            f"{config['data']['path']}: most nights have no valid sensor. "
            "See `sleepnet inspect`, and set sensors or data.channels."
        )
    if config["model"]["name"] in NETWORKS:
        return NetworkLearner(config, sensors, start=start)
    from sleepnet.baselines import build_baseline

    offered = {sensor for night in cohort.nights for sensor in night.sensors}
    return build_baseline(config["model"], sensors, offered=offered)


def _tested_database(config: Config, cohort: Cohort) -> str | None:
    return list(cohort.measured)[-1] if config["split"].get("test_path") else None


def _folds(job: Job, cohort: Cohort) -> dict[int, set[str]]:
    """The test people of each fold that is to be run."""
    split = job.config["split"]
    if split["name"] == "shuffled_windows":
        log.warning(
            "split=shuffled_windows puts each person, and neighbouring seconds, in both training "
            "and test. Its figures are inflated, and say nothing of new people."
        )
        folds: list[set[str]] = [set()] * split["folds"]
    elif split["name"] == "per_person":
        folds = [{person} for person in sorted({night.person for night in job.nights})]
    else:
        if _tested_database(job.config, cohort) not in (None, job.nights[-1].database):
            raise SleepNetError(
                f"{split['test_path']}: no night can be tested. Check it with `sleepnet inspect`."
            )
        seen = job.start.people_seen if job.start else ()
        folds = people_to_test(job.nights, split, seen=seen)
        # Runs that cannot use the same nights share their folds too, where enough people remain.
        usable = {night.person for night in job.nights}
        shared = [fold & usable for fold in people_to_test(cohort.nights, split, seen=seen)]
        if all(fold and len(usable - fold) >= 2 for fold in shared):
            folds = shared
    chosen = split.get("fold")
    if chosen is not None and chosen >= len(folds):
        raise SleepNetError(f"split.fold is {chosen}. Give a number from 0 to {len(folds) - 1}.")
    return {fold: people for fold, people in enumerate(folds) if chosen in (None, fold)}


def _pool(folder: Path, config: Config, folds: Sequence[run.Run]) -> None:
    """Folds test different minutes, but may share a validation night, which then counts once."""
    first = folds[0].metrics
    references, tallies = {}, {}
    for part in ("test", "validation", "pseudo_labels"):
        references[part], alike = run.with_best_reference(folds, part)
        rows = [row for fold in reversed(alike) for row in fold.tallies(part)]
        if part == "validation":
            rows = list({row.night: row for row in rows}.values())
        tallies[part] = sorted(rows, key=lambda row: row.night)
    metrics = first | measuring.reports(tallies, references, level=first["level"])
    metrics.pop("person", None)
    if "sensor_weights" in first:
        metrics["sensor_weights"] = {
            sensor: fmean(fold.metrics["sensor_weights"][sensor] for fold in folds)
            for sensor in first["sensors"]
        }
    metrics["left_out"] = {
        name: why for fold in folds for name, why in fold.metrics["left_out"].items()
    }
    metrics["folds"] = [
        {"folder": fold.folder.name}
        | {
            name: fold.metrics[name]
            for name in ("person", "reference", *measuring.MEASURES)
            if name in fold.metrics
        }
        for fold in folds
    ]
    tensorboard.log_results(folder, config, metrics)
    run.write(folder, "metrics", metrics)
