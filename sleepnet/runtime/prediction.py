"""Score one night and write its folder, with a summary that says how it came about."""

from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from sleepnet import files
from sleepnet.recording import Floats, Recording
from sleepnet.runtime.detector import Detector
from sleepnet.runtime.explain import Removals
from sleepnet.runtime.night_output import night_output
from sleepnet.scoring.night import NightScore
from sleepnet.scoring.night_files import write_night
from sleepnet.scoring.pipeline import warnings_of
from sleepnet.scoring.screening import Answers, screen


@dataclass(frozen=True, eq=False)
class Prediction:
    """`context` is what summary.json holds beyond the score's own figures.

    `shares` has each sensor's share in each event, if that was asked for.
    """

    score: NightScore
    context: dict[str, Any]
    shares: Mapping[str, Floats]


def predict_night(
    detector: Detector,
    recording: Recording,
    folder: Path,
    *,
    stream: bool = False,
    explain: bool = False,
    age: float | None = None,
    answers: Answers | None = None,
    start_s: int = 0,
    draw: Callable[[Prediction, Path], None] = lambda prediction, folder: None,
) -> Prediction:
    """Write the night's tables, summary.json and what `draw` adds.

    The night begins `start_s` into its files, from whose start the tables count their times.
    """
    spec, missing = detector.spec, detector.missing_sensors(recording)
    age = recording.facts.age if age is None else age
    score = detector.score(recording, stream=stream, age=age)
    warnings = list(recording.warnings)
    doubted = [one["sensor"] for one in score.summary["signal_quality"]]
    if missed := [name for name in missing if name not in (*spec.standby, *doubted)]:
        warnings.append(f"Scored without {', '.join(missed)}, which makes the model less reliable.")
    warnings += warnings_of(score.summary)
    context = {
        "id": recording.id,
        "simulated": recording.simulated,
        "model": {
            "name": spec.model,
            "id": spec.model_id,
            "precision": spec.precision,
            "trained_on": asdict(spec.trained_on),
        },
        "sensors": [name for name in spec.sensor_names if name not in missing],
        "streamed": stream,
        "warnings": warnings,
        "screening": None if answers is None else screen(answers, summary=score.summary, age=age),
    }
    if detector.pipeline is not None:
        context |= detector.pipeline.findings(recording)
    prediction = Prediction(
        score, context, Removals(detector, recording, score).shares() if explain else {}
    )
    with night_output(folder, recording, score.summary) as scratch:
        write_night(scratch, score, extra=context, start_s=start_s)
        if shares := prediction.shares:
            spans = score.spans
            rows = np.column_stack([start_s + spans[:, 0], np.diff(spans), *shares.values()])
            header = ("onset_s", "duration_s", *shares)
            files.write_csv(scratch / "explanation.csv", header, rows.round(3).tolist())
        draw(prediction, scratch)
    return prediction
