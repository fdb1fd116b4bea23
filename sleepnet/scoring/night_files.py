"""A night's result as tables and summary.json."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from sleepnet import files
from sleepnet.recording import UNSCORED, Epochs, Floats
from sleepnet.scoring.night import NightScore
from sleepnet.scoring.target_scores import TargetScore

FORMAT_VERSION = 3  # in which a child's `index` lost its central apneas


def write_night(
    folder: Path,
    score: NightScore,
    *,
    extra: Mapping[str, Any] | None = None,
    labeller: str | None = None,
    start_s: int = 0,
) -> None:
    """Write minutes.csv, events.csv, a table for each further target, and summary.json.

    The name of a `labeller` that is a model goes beside each event, under `model_labelled`.
    The night begins `start_s` into its recording, from whose start the times are counted.
    """
    if score.has_events:
        _write_events(folder, score, labeller, start_s)
    if sleep := score.sleep:
        _write_steps(folder / "sleep.csv", "asleep", sleep.probability, sleep.decided, start_s)
    for name, own in score.targets.items():
        write = _write_classes if own.target.classes else _write_spans
        write(folder / f"{name}.csv", own, start_s)
    content = {"format_version": FORMAT_VERSION, **(extra or {}), **score.summary}
    files.write_json(folder / "summary.json", content)


def _write_spans(path: Path, score: TargetScore, start_s: int) -> None:
    rows = ((start_s + first, stop - first) for first, stop in score.spans.tolist())
    files.write_csv(path, ("onset_s", "duration_s"), rows)


def _write_classes(path: Path, score: TargetScore, start_s: int) -> None:
    classes, decided = score.target.classes, score.decided
    rows = (
        [start_s + at * decided.epoch_s]
        + ([None] * (1 + len(classes)) if code == UNSCORED else [classes[code], *chances])
        for at, (code, chances) in enumerate(
            zip(decided.values.tolist(), score.epochs.round(6).tolist(), strict=True)
        )
    )
    files.write_csv(path, ("start_s", "class", *classes), rows)


def _write_events(folder: Path, score: NightScore, labeller: str | None, start_s: int) -> None:
    _write_steps(
        folder / "minutes.csv",
        "apnea",
        score.minute_probability,
        Epochs(score.minutes, 60),
        start_s,
    )
    header = ["onset_s", "duration_s", *["kind"] * score.has_kinds]
    rows = (
        (round(start_s + one.onset_s, 3), round(one.duration_s, 3), one.kind)
        for one in score.events
    )
    files.write_csv(
        folder / "events.csv",
        header + ["model_labelled"] * bool(labeller),
        ([*row[: len(header)], *[labeller] * bool(labeller)] for row in rows),
    )


def _write_steps(
    path: Path, decision: str, probability: Floats, decided: Epochs, start_s: int
) -> None:
    rows = (
        (
            start_s + step * decided.epoch_s,
            *((None, None) if value == UNSCORED else (round(chance, 6), value)),
        )
        for step, (chance, value) in enumerate(
            zip(probability.tolist(), decided.values.tolist(), strict=True)
        )
    )
    files.write_csv(path, ("start_s", "probability", decision), rows)
