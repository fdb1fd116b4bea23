"""The folder that a run leaves: claiming it, and opening it again."""

import hashlib
import os
import shlex
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from filelock import FileLock, Timeout

from sleepnet import files
from sleepnet.config import Config, literal
from sleepnet.config.arguments import accepted
from sleepnet.config.differences import differences
from sleepnet.datamodules.cohort import DataSource, load_cohort
from sleepnet.datamodules.hypopnea_criteria import nights_under
from sleepnet.datamodules.labelled_night import LabelledNight
from sleepnet.errors import SleepNetError
from sleepnet.evaluation.night_counts import NightCounts
from sleepnet.evaluation.references import PSEUDO
from sleepnet.migrations.runs import FORMAT_VERSION, read_config, read_json, write_config
from sleepnet.models import checkpoints
from sleepnet.models.network import Network
from sleepnet.outputs import Output
from sleepnet.recording import Epochs
from sleepnet.runtime.spec import TrainedOn
from sleepnet.scoring.post_processing import PostProcessing
from sleepnet.signals.prepared_night import Night
from sleepnet.tables import Tables

if TYPE_CHECKING:  # Lightning takes seconds to import, and most readers of a run need none of it
    from sleepnet.datamodules.datamodule import SleepDataModule
    from sleepnet.models.module import DetectorModule

FINAL_CHECKPOINT = Path("checkpoints", "final.ckpt")
_ELSEWHERE = "Choose another out, or add overwrite=true."
_OF_A_RUN = ("metrics", "run", "split", "labels", "tallies", "cost")
_OF_A_FIT = (
    *(f"checkpoints/{name}" for name in ("best.ckpt", "last.ckpt", "final.ckpt", "baseline.onnx")),
    *("tensorboard/events.out.tfevents.*", "tensorboard/hparams.yaml"),
    *("csv/version_[0-9]*/metrics.csv", "csv/version_[0-9]*/hparams.yaml"),
)


def is_finished(folder: Path) -> bool:
    """metrics.json is written last and removed first."""
    return (folder / "metrics.json").exists()


def launch_name(sweep: str | None) -> str | None:
    """What a job and its own later attempts share: the sweep's name, or Slurm's for the job."""
    return sweep or os.environ.get("SLURM_JOB_ID")


def overwrite_once(folder: Path, config: Config, sweep: str | None) -> Config:
    """Turn `overwrite` off if this job began the run in `folder`, so that a retry resumes it."""
    is_requeued = os.environ.get("SLURM_RESTART_COUNT", "0") != "0"
    if not (config["overwrite"] and (sweep or is_requeued) and (folder / "config.yaml").exists()):
        return config
    is_own = Output(folder, "run").record().source == [launch_name(sweep)]
    with suppress(SleepNetError):
        is_again = is_own or (is_requeued and not is_finished(folder))
        if is_again and not differences(read_config(folder), config):
            return config | {"overwrite": False}
    return config


def check_free(folder: Path, config: Config) -> None:
    """Refuse a folder whose run would be lost. An unfinished one with equal settings resumes."""
    for home in (folder, *_folds(folder)):
        Output(home, "run").require_free(_patterns(config))
    if not Output(folder, "run").record() and (fold := next(iter(_folds(folder, runs=True)), None)):
        raise SleepNetError(f"{fold}: holds another run, which would be lost. Choose another out.")
    if config["overwrite"]:
        return
    if is_finished(folder):
        raise SleepNetError(f"{folder}: holds a finished run. {_ELSEWHERE}")
    if (folder / "config.yaml").exists():
        _require_same_settings(folder, config)


def _require_same_settings(folder: Path, config: Config) -> None:
    """Refuse a run that began with other settings, and give the overrides that would match it."""
    if not (stored := differences(read_config(folder), config)):
        return
    run = "a finished run" if is_finished(folder) else "an unfinished run"
    remedy = _ELSEWHERE
    if not any(key.endswith("._target_") for key in stored):
        overrides = (shlex.quote(f"{key}={literal(value)}") for key, value in stored.items())
        remedy += f" To go on with that run, add {' '.join(overrides)}"
    key = next(iter(stored)).removesuffix("._target_")
    raise SleepNetError(f"{folder}: holds {run} with another {key}. {remedy}")


def finished_metrics(folder: Path, config: Config) -> dict[str, Any] | None:
    """For a caller that skips finished runs: the metrics, or None if the run is still to do."""
    if config["overwrite"] or not is_finished(folder):
        return None
    _require_same_settings(folder, config)
    return read(folder, "metrics")


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """The lock lies in the cache, so that a refused run leaves no folder behind."""
    name = hashlib.sha256(os.fsencode(folder.resolve())).hexdigest()[:32]
    files.cache_mode(files.cache_folder())
    try:
        lock = FileLock(files.cache_folder() / "locks" / name).acquire(timeout=0)
    except Timeout:
        raise SleepNetError(f"{folder}: another process is using it. Choose another out.") from None
    with lock:
        yield


def _patterns(config: Config) -> list[str]:
    """The names of the files that a run may write."""
    fits = [f"round-{number}/" for number in range(config["self_training"])]
    fits += [f"calibration-{number}/" for number in range(config["calibration_folds"])]
    own = ["config.yaml", *(f"{name}.json" for name in _OF_A_RUN)]
    return own + [fit + name for fit in ("", *fits) for name in _OF_A_FIT]


def _folds(folder: Path, *, runs: bool = False) -> list[Path]:
    """The folders that are named as folds, or only those that hold `runs`."""
    named = (one for one in folder.glob("fold-*") if one.name[5:].isdigit() and one.is_dir())
    return sorted(one for one in named if not runs or Output(one, "run").record())


def _clear(out: Path) -> None:
    for home in (out, *_folds(out, runs=True)):
        if home / "metrics.json" in (output := Output(home, "run")).files():
            (home / "metrics.json").unlink()
        Output(home, "sensors").remove()
        output.remove()
        if home != out and not any(home.iterdir()):
            home.rmdir()


def claim(
    out: Path, config: Config, data: "SleepDataModule", *, is_first: bool, launch: str | None
) -> Path:
    """Start or continue a fold, and return its folder. Overwriting spares others' files."""
    if is_first and config["overwrite"]:
        _clear(out)
    folder = out / f"fold-{data.fold}" if data.fold_count > 1 else out
    split: dict[str, dict[str, Any]] = {"train": {}, "validation": {}, "test": {}}
    for part, people in split.items():
        for night in data.partition.nights(part):
            people.setdefault(night.person, []).append(night.id)
    split |= {"declared": data.tables.to_dict()} if data.tables != Tables() else {}
    if (folder / "split.json").exists() and read(folder, "split") | split != read(folder, "split"):
        raise SleepNetError(
            f"{folder}: the nights have changed since this run began, so it cannot resume. "
            "Choose another out, or add overwrite=true."
        )
    of_fold = config | {"split": config["split"] | {"fold": data.fold}, "out": str(folder)}
    for home, own in {out: config, folder: config if folder == out else of_fold}.items():
        Output(home, "run").claim(_patterns(config), source=[launch] if launch else [])
        write_config(home, own)
    write(folder, "split", split)
    _write_labels(folder, data.partition.labelled.values())
    return folder


def write(folder: Path, name: str, content: Mapping[str, Any]) -> None:
    files.write_json(folder / f"{name}.json", {"format_version": FORMAT_VERSION, **content})


def read(folder: Path, name: str) -> dict[str, Any]:
    """One of a run's JSON files, such as "metrics"."""
    return read_json(folder, name)


def _write_labels(folder: Path, nights: Iterable[LabelledNight]) -> None:
    """A line a night, as runs of equal labels."""
    rows = {}
    for labelled in nights:
        labels = labelled.labels
        starts = np.flatnonzero(np.diff(labels.values, prepend=9))
        runs = np.column_stack([labels.values[starts], np.diff(starts, append=len(labels.values))])
        rows[labelled.night.id] = {
            "epoch_s": labels.epoch_s,
            "start_s": labels.start_s,
            "runs": " ".join(map(str, runs.ravel())),
        }
    write(folder, "labels", {"nights": rows})


@dataclass(frozen=True)
class Run:
    """One finished model. A run of several folds holds one of these a fold."""

    folder: Path
    config: Config
    metrics: dict[str, Any]
    sensors: tuple[str, ...]
    rules: PostProcessing
    trained_on: TrainedOn
    people_seen: frozenset[str]  # by this run, or by one that it was fine-tuned from

    @cached_property
    def nights_seen(self) -> frozenset[str]:
        """The fingerprints of those people's nights, as stored or else from the nights."""
        if stored := read(self.folder, "run").get("nights_seen"):
            return frozenset(stored)
        with suppress(SleepNetError):
            seen = (*self.nights("train"), *self.nights("validation"))
            return frozenset(night.fingerprint for night in seen)
        return frozenset()

    @cached_property
    def tables(self) -> Tables:
        """With the sensors and targets that its data declared."""
        return checkpoints.stored_tables(read(self.folder, "run"))

    @property
    def is_network(self) -> bool:
        return "training" in self.config["model"]

    @property
    def within_people(self) -> bool:
        """Whether it was tested on its training people."""
        return self.metrics["within_people"]

    def network(self) -> Network:
        """The trained network, built as config.yaml describes it."""
        return checkpoints.load_network(self.folder / FINAL_CHECKPOINT)

    def module(self) -> "DetectorModule":
        """The same under Lightning, with its thresholds."""
        from sleepnet.models.module import DetectorModule

        return DetectorModule.load_from_checkpoint(self.folder / FINAL_CHECKPOINT).eval()

    def nights(self, part: str) -> list[Night]:
        """The "train", "validation" or "test" nights that are still there. An error if none is."""
        listed = self._listed(part)
        return [night for night in self._cohort if night.id in listed]

    def labels(self) -> dict[str, Epochs]:
        """What the run's labeller made of its validation and test nights."""
        labels = {}
        for name, row in read(self.folder, "labels")["nights"].items():
            values, lengths = np.array(row["runs"].split(), int).reshape(-1, 2).T
            labels[name] = Epochs(
                values.repeat(lengths).astype(np.int8), row["epoch_s"], row["start_s"]
            )
        return labels

    def night_counts(self, part: str = "test") -> list[NightCounts]:
        """For "test", "validation" or "pseudo_labels", the test nights against the labeller."""
        return [NightCounts.from_dict(row) for row in read(self.folder, "tallies")[part]]

    def _listed(self, *parts: str) -> set[str]:
        split = read(self.folder, "split")
        return {name for part in parts for names in split[part].values() for name in names}

    @cached_property
    def _cohort(self) -> list[Night]:
        data = accepted(DataSource, self.config["data"])
        data.pop("cluster", None)  # which may be long gone
        test_path = self.config["split"].get("test_path")
        where = {"sensors": self.config["sensors"], "test_path": test_path}
        # Reading a night that the run could not use would only repeat its warning.
        used = self._listed("train", "validation", "test")
        where["passed_over"] = self.metrics.get("left_out", {}).keys() - used
        nights = load_cohort(
            DataSource(**data), only_those=True, tables=self.tables, **where
        ).nights
        return nights_under(self.trained_on.rule, nights)


def open_folds(folder: Path) -> list[Run]:
    """The run in a folder, or each of its folds."""
    if not folder.is_dir():
        raise SleepNetError(f"{folder}: no such folder. Give the out of `sleepnet train`.")
    if not is_finished(folder):
        if (folder / "config.yaml").exists():
            raise SleepNetError(f"{folder}: the run is unfinished. Repeat its command to resume.")
        raise SleepNetError(f"{folder}: holds no run. Give the out of `sleepnet train`.")
    metrics = read(folder, "metrics")
    if folds := metrics.get("folds"):
        return [open_run(folder / fold["folder"]) for fold in folds]
    stored = read(folder, "run")
    try:
        return [
            Run(
                folder,
                read_config(folder),
                metrics,
                tuple(stored["sensors"]),
                PostProcessing.from_dict(stored["rules"]),
                TrainedOn.from_dict(stored["trained_on"]),
                frozenset(stored["people_seen"]),
            )
        ]
    except (AttributeError, KeyError, TypeError):
        raise SleepNetError(f"{folder / 'run.json'}: damaged. Train again.") from None


def with_best_reference(runs: Sequence[Run], part: str) -> tuple[str, list[Run]]:
    """The runs that measured a part against scorers or, if none did, against pseudo-labels."""
    measured = [run for run in runs if run.metrics[part]]
    kinds = [run.metrics[part]["reference"] for run in measured]
    best = min(kinds, key=lambda kind: kind == PSEUDO, default=PSEUDO)
    return best, [run for run, kind in zip(measured, kinds, strict=True) if kind == best]


def open_run(folder: Path) -> Run:
    run, *others = open_folds(folder)
    if others:
        raise SleepNetError(
            f"{folder}: holds {len(others) + 1} folds, each its own model. "
            f"Name one, such as {run.folder}, or train on everyone with split.test=0."
        )
    return run
