"""The Python API: functions that do what the commands do.

Each imports what it needs when it is called, so that `read` and `detect` never load torch.
`overrides` are Hydra overrides; None is the command's default. Bad input raises `SleepNetError`.
"""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sleepnet.errors import SleepNetError

if TYPE_CHECKING:
    from sleepnet.datamodules import SleepDataModule
    from sleepnet.experiments.evaluating import Evaluation
    from sleepnet.models import DetectorModule
    from sleepnet.recording import Beats, Recording
    from sleepnet.scoring.night import NightScore

log = logging.getLogger(__name__)


def read(
    path: str | Path,
    *,
    cohort: str | Path | None = None,
    channels: Mapping[str, str] | None = None,
    event_names: Mapping[str, str | Sequence[str]] | None = None,
) -> list["Recording"]:
    """The nights in a file or folder. Beside good nights, a bad one is logged and left out.

    Args:
        path: A recording, or a folder of them, in any format that SleepNet reads.
        cohort: A preset by which to read the files, such as `"shhs"`, or a YAML file of your own.
        channels: The label of the channel to use for a sensor, such as `{"airflow": "Thermistor"}`.
        event_names: The files' own names for a kind of mark, such as `{"hypopnea": ["H3", "H4"]}`.

    Returns:
        A `Recording` for each night. Its samples are read when they are sliced. Its `facts` are
        what manifests and headers say. Nights with one patient code have one `facts.person`, which
        is the id of the first of them.

    Example:
        >>> [night] = sleepnet.read("night.edf")
    """
    from sleepnet.io.assembly.people import Sleeper, persons_of
    from sleepnet.io.cohorts.layout import find_nights

    sources, recordings, failures = find_nights([Path(path)], cohort, channels=channels), [], []
    persons = persons_of([Sleeper(source, source.id, Path(path)) for source in sources])
    for source in sources:
        try:
            night = source.read(channels=channels, event_names=event_names)
            facts = replace(night.facts, person=night.facts.person or persons.get(source))
            recordings.append(replace(night, facts=facts))
        except SleepNetError as error:
            failures.append(error)
    if not recordings:
        raise failures[0]
    for failure in failures:
        log.warning(f"A night is left out. {failure}")
    return recordings


def find_beats(recording: "Recording") -> "Beats":
    """The heartbeats in a night's ECG or, if it has none, in its PPG. It needs no torch.

    Noise and movement have no beats, and an interval that spans them is NaN.

    Args:
        recording: From `read`, or built from samples in memory. With neither signal, it may list
            its beats.

    Example:
        >>> sleepnet.find_beats(night).rr_ms
    """
    from sleepnet.signals.sampling import wave_beats

    if beats := wave_beats(recording, "ecg") or wave_beats(recording, "ppg") or recording.beats:
        return beats
    raise SleepNetError(
        f"{recording.id}: has no valid ECG or PPG. Name one, as in channels={{'ppg': 'LABEL'}}."
    )


def label(
    path: str | Path,
    *,
    out: str | Path,
    labels: str | None = None,
    overrides: Sequence[str] = (),
) -> dict[str, dict[str, Any]]:
    """Label nights, and write each as tables, a picture and EDF+ annotations.

    Args:
        path: A recording, or a folder of them.
        out: The folder to write, with one in it for each night.
        labels: A name from conf/labels. None is the isolation forest.
        overrides: Settings of `sleepnet label`, such as `["draw=false"]`.

    Returns:
        Each night's summary, by its id.

    Example:
        >>> sleepnet.label("nights", out="labels")
    """
    from sleepnet.experiments.cohort_commands import run_labelling

    values = {"data.path": path, "out": out}
    return run_labelling(_config("label", {"labels": labels}, values, overrides))


def train(
    path: str | Path | Sequence[str | Path] | None = None,
    *,
    out: str | Path,
    labels: str | None = None,
    model: str | None = None,
    sensors: Sequence[str] | None = None,
    overrides: Sequence[str] = (),
) -> dict[str, Any]:
    """Train a detector and test it on people whom it never saw, as `sleepnet train` does.

    Args:
        path: A file or folder, or a list of them, each one database. None gives simulated nights.
        out: The run's folder. An unfinished run there is resumed.
        labels: A name from conf/labels. None is the isolation forest.
        model: A name from conf/model. None is `multichannel_tcn`.
        sensors: Such as `["spo2", "pulse"]`. None takes those that most nights have.
        overrides: Any other settings, such as `["split=kfold"]`.

    Returns:
        The content of metrics.json.

    Example:
        >>> sleepnet.train("nights", out="runs/first", labels="expert")["kappa"]
    """
    from sleepnet.experiments.instantiate import run_training

    values = {"data.path": path, "out": out, "sensors": sensors}
    return run_training(_config("train", {"labels": labels, "model": model}, values, overrides))


def export(
    run: "str | Path | DetectorModule",
    *,
    out: str | Path,
    data: "SleepDataModule | None" = None,
    overrides: Sequence[str] = (),
) -> dict[str, Any]:
    """Write a model as ONNX with its preprocessing inside, check it against torch, and time it.

    Args:
        run: A finished run's folder, or a trained `DetectorModule`. Of a sweep or of several
            folds, the first by validation is taken.
        out: The folder to write.
        data: What the module was trained on. Without it there is no int8 model, and the checks use
            a simulated night. A run's folder knows its own data.
        overrides: Settings of `sleepnet export`, such as `["target=c"]`.

    Returns:
        The content of latency.json, which lists any broken budgets. Under DDP only the first
        process writes, and the others get {}.

    Example:
        >>> sleepnet.export(module, data=data, out="exports/mine")
    """
    from sleepnet.deploy import export as exporting
    from sleepnet.experiments.choice import with_best_run

    is_folder = isinstance(run, str | PathLike)
    if is_folder and data is not None:
        raise SleepNetError(f"{run}: a run knows its own nights. Leave out data=.")
    config = _config("export", {}, {"run": run if is_folder else "module", "out": out}, overrides)
    done = (
        exporting.export(with_best_run(config))
        if is_folder
        else exporting.export_module(run, data, config)
    )
    return done.latency if done else {}


def detect(
    recording: "Recording",
    *,
    model: str | Path,
    out: str | Path | None = None,
    stream: bool = False,
    age: float | None = None,
) -> "NightScore":
    """Score a night with an exported or ready-made model. It needs no torch.

    Args:
        recording: From `read`, or built from samples in memory.
        model: An export, a run's folder, or the name of a ready-made model.
        out: If given, the night's tables and report are written to `out/<id>/`.
        stream: Replay the night through the code that scores live samples.
        age: In years, in place of the recording's own. Children's events and classes differ.

    Returns:
        The probability of each second, the minutes, the events and the summary. Doubts about the
        signals, and a night unlike the training data, are also logged as warnings.

    Example:
        >>> sleepnet.detect(night, model="oximetry").summary["severity"]
    """
    from sleepnet.experiments.choice import detector_for
    from sleepnet.runtime.prediction import predict_night
    from sleepnet.scoring.pipeline import warnings_of

    detector = detector_for(model)
    if out is None:
        score = detector.score(recording, stream=stream, age=age)
    else:
        folder = Path(out) / recording.id
        score = predict_night(detector, recording, folder, stream=stream, age=age).score
    for caution in warnings_of(score.summary):
        log.warning(f"{recording.id}: {caution}")
    return score


def evaluate(
    path: str | Path | Sequence[str | Path] | None = None,
    *,
    model: str | Path,
    out: str | Path | None = None,
    report: bool = False,
    cohort: str | Path | None = None,
    manifest: str | Path | None = None,
    channels: Mapping[str, str] | None = None,
    event_names: Mapping[str, str | Sequence[str]] | None = None,
    workers: int | None = None,
    cluster: str | None = None,
) -> "Evaluation":
    """Measure a model against scorers, as `sleepnet evaluate` does.

    Args:
        path: Scored nights, or a list of such paths. None takes a run's own test people.
        model: An export, a run's folder, or the name of a ready-made model.
        out: If given, the folder for evaluation.json, the tables and the plots.
        report: Also find each night's errors, and write report.html to any `out`.
        cohort: As for `read`.
        manifest: A CSV of people, ages and traits. None takes those found with the nights.
        channels: As for `read`.
        event_names: As for `read`.
        workers: The most processes to use on this machine. None is one a core.
        cluster: The address of a Dask scheduler whose workers score the nights instead.

    Returns:
        The content of evaluation.json, with the rows of each table in `.tables`. A notebook shows
        it as the report's page.

    Example:
        >>> sleepnet.evaluate("nights", model="oximetry")["index"]["mean_absolute_error"]
    """
    from sleepnet.experiments.evaluating import run_evaluation
    from sleepnet.workers import Workers

    paths = [path] if isinstance(path, str | PathLike) else path or ()
    return run_evaluation(
        model,
        [*map(Path, paths)],
        out=Path(out) if out else None,
        report=report,
        workers=Workers(workers, cluster),
        cohort=cohort,
        manifest=Path(manifest) if manifest else None,
        channels=channels,
        event_names=event_names,
    )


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
