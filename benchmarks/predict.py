"""What `predict` costs, and whether a stream agrees with it: `python -m benchmarks.predict`.

The cost is that of a whole process, on a simulated 8-hour oximeter CSV. The comparison takes real
nights, by the step graph and by the sliding window that a lone model.onnx gets.
"""

import argparse
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from benchmarks.data import dataset
from benchmarks.process import python_cost
from sleepnet.cli.console import print_table
from sleepnet.files import write_csv
from sleepnet.io import discover
from sleepnet.recording import Floats, Recording
from sleepnet.runtime.detector import Detector
from sleepnet.signals.sampling import sample
from sleepnet.simulate import simulate_night

DATA = {"oximetry": "hugcdn2014-oxi", "wearable": "hugcdn2014-oxi", "heartbeat": "apnea-ecg"}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--model", default="oximetry", help="the model whose cost is measured")
    parser.add_argument("--nights", type=int, default=5, help="real nights for each model")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        header = ("command", "seconds", "CPU seconds", "peak MB")
        title = "A whole process, the best of five (target for predict: 2 s, 300 MB)"
        print_table(title, header, _costs(options.model, Path(scratch)))
        header = ("model", "data", "nights", "hours", "step graph", "sliding window")
        rows = [_agreement(model, options.nights, Path(scratch)) for model in DATA]
        print_table(
            "Largest difference of a stream from the whole night (limit 1e-4)", header, rows
        )


def real_nights(model: str, count: int) -> Iterator[Recording]:
    """The first nights of the database that has the model's sensors."""
    return (source.read() for source in discover(dataset(DATA[model]))[:count])


def write_oximeter_csv(path: Path, recording: Recording) -> Path:
    rows = np.hstack([sample(recording, "spo2"), sample(recording, "pulse")]).tolist()
    cells = ([None if np.isnan(value) else round(value, 2) for value in row] for row in rows)
    write_csv(path, ("time_s", "spo2", "pulse"), ([at, *row] for at, row in enumerate(cells)))
    return path


def largest_difference(one: Floats, other: Floats) -> float:
    """Infinite if they disagree on which seconds are valid."""
    if not np.array_equal(np.isnan(one), np.isnan(other)):
        return np.inf
    return float(np.nanmax(np.abs(one - other)))


def _costs(model: str, scratch: Path) -> list[tuple[str, ...]]:
    night = write_oximeter_csv(scratch / "night.csv", simulate_night(0, sensors=["spo2", "pulse"]))
    predict = ["-m", "sleepnet", "predict", night, "--model", model, "--out", scratch / "out"]
    commands = {
        "importing numpy, polars and onnxruntime": ["-c", "import numpy, polars, onnxruntime"],
        "predict": predict,
        "predict --stream": [*predict, "--stream"],
    }
    runs = [[_cost(command) for command in commands.values()] for _ in range(5)]
    return [
        (name, f"{seconds:.2f}", f"{cpu_s:.2f}", f"{peak_mb:.0f}")
        for name, (seconds, cpu_s, peak_mb) in zip(commands, np.min(runs, axis=0), strict=True)
    ]


def _cost(arguments: Sequence[object]) -> tuple[float, float, float]:
    cost = python_cost(*arguments)
    if cost.status:
        raise SystemExit(cost.errors)
    return cost.seconds, cost.cpu_seconds, cost.peak_mb


def _agreement(model: str, count: int, scratch: Path) -> tuple[object, ...]:
    paired = Detector(model)
    if paired.graph.step_beside() is None:
        raise SystemExit(f"{model} has no step graph. Export it again.")
    lone = Detector(shutil.copy(paired.graph.path, scratch))
    differences, seconds = [], 0
    for night in real_nights(model, count):
        whole, seconds = paired.probability(night), seconds + night.seconds
        streamed = (detector.probability(night, stream=True) for detector in (paired, lone))
        differences.append([largest_difference(whole, each) for each in streamed])
    largest = (f"{value:.1e}" for value in np.max(differences, axis=0))
    return model, DATA[model], len(differences), round(seconds / 3600), *largest


if __name__ == "__main__":
    main()
