"""The model that a folder stands for: a sweep's best by validation, or a run's best fold."""

import logging
from pathlib import Path
from typing import TYPE_CHECKING

from sleepnet.config import Config
from sleepnet.errors import SleepNetError
from sleepnet.runtime.detector import Detector
from sleepnet.runtime.graph import MODEL_FILE

if TYPE_CHECKING:  # they need torch, and an export does not
    from sleepnet.training.run import Run

log = logging.getLogger(__name__)


def is_run(path: str | Path) -> bool:
    """A folder that also holds an export counts as that."""
    folder = Path(path).expanduser()
    has_split = any(folder.glob("split.json")) or any(folder.glob("fold-*/split.json"))
    return has_split and not (folder / MODEL_FILE).exists()


def best_runs(folder: Path) -> list["Run"]:
    """A run's folds, or every fold and seed of the settings that `compare` ranks first."""
    from sleepnet.experiments.results import find_results, ranked
    from sleepnet.training.run import open_folds

    if (folder / "config.yaml").exists() or not any(folder.glob("*/config.yaml")):
        return open_folds(folder)
    best, *others = ranked(find_results([folder]), "kappa")
    if others and best.value("validation", "kappa") is None:
        raise SleepNetError(f"{folder}: no run has a validation kappa to choose by. Name one.")
    if others:
        kappa = f"{best.value('validation', 'kappa'):.3f}"
        log.warning(
            f"Of {len(others) + 1} settings, {best.name} is taken: validation kappa {kappa}."
        )
    return [*best.folds]


def best_run(folder: Path) -> "Run":
    """The one of those with the highest validation kappa."""
    from sleepnet.experiments.results import best_model

    if len(runs := best_runs(folder)) == 1:
        return runs[0]
    best = best_model(runs, "kappa")
    log.warning(
        f"Of {len(runs)} folds or seeds, {best.folder} is taken, as the first by validation. To "
        "train one model on everyone, use split=holdout split.test=0."
    )
    return best


def detector_for(model: str | Path) -> Detector:
    """An export, a ready-made model or a run's."""
    if not is_run(model):
        return Detector(model)
    from sleepnet.deploy.run_detector import detector_of

    return detector_of(best_run(Path(model).expanduser()))


def with_best_run(config: Config) -> Config:
    """The settings of `export`, with one model in place of a sweep or of several folds."""
    folder = Path(str(config["run"])).expanduser()
    has_runs = any(folder.glob("*/config.yaml"))
    return config | {"run": str(best_run(folder).folder)} if has_runs else config
