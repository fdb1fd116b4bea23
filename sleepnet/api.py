"""The Python API: five functions that do what the commands do.

Each imports what it needs when it is called, so that `read` and `detect` never load torch.
`overrides` are Hydra overrides; None is the command's default. Bad input raises `SleepNetError`.
"""

import logging
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sleepnet.errors import SleepNetError

if TYPE_CHECKING:
    from sleepnet.recording import Recording
    from sleepnet.scoring.night import NightScore

log = logging.getLogger(__name__)


def read(path: str | Path, *, channels: Mapping[str, str] | None = None) -> list["Recording"]:
    """The nights in a file or folder. Beside good nights, a bad one is logged and left out.

    `channels` maps a sensor to the label of the channel to use for it.
    """
    from sleepnet.io import discover

    recordings, failures = [], []
    for source in discover(Path(path)):
        try:
            recordings.append(source.read(channels=channels))
        except SleepNetError as error:
            failures.append(error)
    if not recordings:
        raise failures[0]
    for failure in failures:
        log.warning(f"A night is left out. {failure}")
    return recordings


def label(
    path: str | Path,
    *,
    out: str | Path,
    labels: str | None = None,
    overrides: Sequence[str] = (),
) -> dict[str, dict[str, Any]]:
    """Label nights into `out`, and return each one's summary by its id."""
    from sleepnet.training import labelling

    values = {"data.path": path, "out": out}
    return labelling.label(_config("label", {"labels": labels}, values, overrides))


def train(
    path: str | Path | Sequence[str | Path] | None = None,
    *,
    out: str | Path,
    labels: str | None = None,
    model: str | None = None,
    sensors: Sequence[str] | None = None,
    overrides: Sequence[str] = (),
) -> dict[str, Any]:
    """Train into `out`, on simulated nights if there is no `path`, and return metrics.json."""
    from sleepnet.training import train as training

    values = {"data.path": path, "out": out, "sensors": sensors}
    config = _config("train", {"labels": labels, "model": model}, values, overrides)
    if "grid" in config:
        raise SleepNetError("This experiment is many runs. Start it with `sleepnet train`.")
    return training.train(config)


def export(run: str | Path, *, out: str | Path, overrides: Sequence[str] = ()) -> dict[str, Any]:
    """Export a run into `out`, and return latency.json, which lists any broken budgets."""
    from sleepnet.deploy import export as exporting

    return exporting.export(_config("export", {}, {"run": run, "out": out}, overrides)).latency


def detect(
    recording: "Recording",
    *,
    model: str | Path,
    out: str | Path | None = None,
    stream: bool = False,
    age: float | None = None,
) -> "NightScore":
    """Score a night with an exported or ready-made model. With `out`, also write `out/<id>/`."""
    from sleepnet.runtime.detector import Detector
    from sleepnet.runtime.prediction import predict_night

    detector = Detector(model)
    if out is None:
        return detector.score(recording, stream=stream, age=age)
    folder = Path(out) / recording.id
    return predict_night(detector, recording, folder, stream=stream, age=age).score


def _config(
    name: str,
    choices: Mapping[str, str | None],
    values: Mapping[str, object],
    overrides: Sequence[str],
) -> dict[str, Any]:
    from sleepnet.config import compose_config, literal

    chosen = [f"{group}={choice}" for group, choice in choices.items() if choice]
    given = [f"{key}={literal(value)}" for key, value in values.items() if value is not None]
    return compose_config(name, [*chosen, *given, *overrides])
