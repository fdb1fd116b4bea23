"""The folder that a run leaves: claiming it, and opening it again."""

import hashlib
import os
import pickle
import shutil
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import yaml
from filelock import FileLock, Timeout

from sleepnet import files
from sleepnet.config import Config
from sleepnet.errors import SleepNetError
from sleepnet.evaluation.references import PSEUDO
from sleepnet.evaluation.tally import Tally
from sleepnet.models import NETWORKS, build_network
from sleepnet.recording import Epochs
from sleepnet.runtime.spec import TrainedOn
from sleepnet.scoring.rules import Rules
from sleepnet.signals.prepared_night import Night

if TYPE_CHECKING:
    from sleepnet.datamodules.labelled_night import LabelledNight
    from sleepnet.models.network import Network

FORMAT_VERSION = 1
FINAL_CHECKPOINT = Path("checkpoints", "final.ckpt")
# metrics.json is written last and removed first, since it marks a run as finished.
_CONTENTS = (
    *("metrics.json", "run.json", "split.json", "labels.json", "tallies.json", "sensors.json"),
    "sensors.png",
    *("checkpoints", "tensorboard", "fold-[0-9]*", "round-[0-9]*", "config.yaml"),
)
# These change how a run is carried out, but not what it computes.
_INCIDENTAL = (
    "out",
    "overwrite",
    "data.cache",
    "data.workers",
    "trainer.progress",
    "trainer.threads",
)


def is_finished(folder: Path) -> bool:
    return (folder / "metrics.json").exists()


def check_free(folder: Path, config: Config) -> None:
    """Refuse a folder whose run would be lost. An unfinished one with equal settings resumes."""
    if folder.exists() and not folder.is_dir():
        raise SleepNetError(f"{folder}: is a file. Give a folder as out.")
    if not _holds_a_run(folder) and (clash := next(_contents(folder), None)):
        raise SleepNetError(f"{clash}: is not SleepNet's, and would be lost. Choose another out.")
    if config["overwrite"]:
        return
    remedy = "Choose another out, or add overwrite=true."
    if is_finished(folder):
        raise SleepNetError(f"{folder}: holds a finished run. {remedy}")
    if (folder / "config.yaml").exists() and (key := first_difference(read_config(folder), config)):
        raise SleepNetError(f"{folder}: holds an unfinished run with another {key}. {remedy}")


def finished_metrics(folder: Path, config: Config) -> dict[str, Any] | None:
    """For a caller that skips finished runs: the metrics, or None if the run is still to do."""
    if config["overwrite"] or not is_finished(folder):
        return None
    if key := first_difference(read_config(folder), config):
        raise SleepNetError(
            f"{folder}: holds a finished run with another {key}. "
            "Choose another out, or add overwrite=true."
        )
    return read(folder, "metrics")


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """The lock lies in the cache, so that a refused run leaves no folder behind."""
    name = hashlib.sha256(os.fsencode(folder.resolve())).hexdigest()[:32]
    try:
        lock = FileLock(files.cache_folder() / "locks" / name).acquire(timeout=0)
    except Timeout:
        raise SleepNetError(f"{folder}: another process is using it. Choose another out.") from None
    with lock:
        yield


def _contents(folder: Path) -> Iterator[Path]:
    return (path for pattern in _CONTENTS for path in folder.glob(pattern))


def _holds_a_run(folder: Path) -> bool:
    with suppress(SleepNetError):
        return "self_training" in read_config(folder)
    with suppress(SleepNetError):
        return bool(read(folder / "fold-0" if (folder / "fold-0").is_dir() else folder, "split"))
    return False


def first_difference(stored: Config, config: Config, prefix: str = "") -> str | None:
    for key in sorted(stored.keys() | config.keys()):
        ours, theirs = config.get(key), stored.get(key)
        if isinstance(ours, dict) and isinstance(theirs, dict):
            if nested := first_difference(theirs, ours, f"{prefix}{key}."):
                return nested
        elif ours != theirs and prefix + key not in _INCIDENTAL:
            return prefix + key
    return None


def claim(folder: Path, config: Config) -> None:
    """Start or continue a run in a folder. Overwriting removes only what a run writes."""
    for path in list(_contents(folder)) if config["overwrite"] else ():
        shutil.rmtree(path) if path.is_dir() else path.unlink()
    files.write_text(folder / "config.yaml", yaml.safe_dump(config, sort_keys=False))


def write(folder: Path, name: str, content: Mapping[str, Any]) -> None:
    files.write_json(folder / f"{name}.json", {"format_version": FORMAT_VERSION, **content})


def read(folder: Path, name: str) -> dict[str, Any]:
    return files.read_json(folder / f"{name}.json", newest_version=FORMAT_VERSION)


def write_labels(folder: Path, nights: Sequence["LabelledNight"]) -> None:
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


def read_config(folder: Path) -> Config:
    path = folder / "config.yaml"
    try:
        config = yaml.safe_load(path.read_bytes())
    except (OSError, yaml.YAMLError):
        config = None
    if not isinstance(config, dict) or not isinstance(config.get("model"), dict):
        raise SleepNetError(f"{path}: missing or damaged. Train again with overwrite=true.")
    return config


def read_checkpoint(path: Path) -> dict[str, Any]:
    import torch

    from sleepnet.models.module import CHECKPOINT_VERSION

    try:
        checkpoint = torch.load(path, map_location="cpu", weights_only=True)
        version = int(checkpoint["format_version"])
    except (
        OSError,
        RuntimeError,
        EOFError,
        pickle.PickleError,
        LookupError,
        TypeError,
        ValueError,
    ):
        raise SleepNetError(
            f"{path}: missing, damaged or not SleepNet's. Train again with overwrite=true."
        ) from None
    files.check_version(path, version, CHECKPOINT_VERSION)
    return checkpoint


@dataclass(frozen=True)
class Run:
    """One finished model. A run of several folds holds one of these a fold."""

    folder: Path
    config: Config
    metrics: dict[str, Any]
    sensors: tuple[str, ...]
    rules: Rules
    trained_on: TrainedOn
    people_seen: frozenset[str]  # by this run, or by one that it was fine-tuned from

    @property
    def is_network(self) -> bool:
        return self.config["model"]["name"] in NETWORKS

    def network(self) -> "Network":
        path = self.folder / FINAL_CHECKPOINT
        network = build_network(self.config["model"], self.sensors)
        try:
            network.load_state_dict(read_checkpoint(path)["weights"])
        except (RuntimeError, KeyError):
            raise SleepNetError(
                f"{path}: does not fit the model in config.yaml. Restore both, or train again."
            ) from None
        return network.eval()

    def nights(self, part: str) -> list[Night]:
        """The "train", "validation" or "test" nights that are still there. An error if none is."""
        listed = {name for names in read(self.folder, "split")[part].values() for name in names}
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

    def tallies(self, part: str = "test") -> list[Tally]:
        """For "test", "validation" or "pseudo_labels", the test nights against the labeller."""
        return [Tally.from_dict(row) for row in read(self.folder, "tallies")[part]]

    @cached_property
    def _cohort(self) -> list[Night]:
        from sleepnet.training.nights import cohort_for

        return cohort_for(self.config).nights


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
        trained_on = stored["trained_on"] | {"databases": tuple(stored["trained_on"]["databases"])}
        return [
            Run(
                folder,
                read_config(folder),
                metrics,
                tuple(stored["sensors"]),
                Rules.from_dict(stored["rules"]),
                TrainedOn(**trained_on),
                frozenset(stored["people_seen"]),
            )
        ]
    except (KeyError, TypeError):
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
