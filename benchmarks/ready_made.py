"""The ready-made models on other hospitals and devices: `python -m benchmarks.ready_made`.

The shipped files never saw the DOMINO nights. They did see the other databases, so devices are
imitated on the test people of the folds that other benchmarks train with the same settings.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks import night_index
from benchmarks.accuracy import BEATS, DOMINO, OXIMETRY
from benchmarks.data import dataset
from benchmarks.kept_runs import parse_options, percent
from sleepnet.cli.console import print_table
from sleepnet.evaluation import references
from sleepnet.evaluation.reports import evaluate
from sleepnet.files import packaged
from sleepnet.recording import Beats, Floats, Recording
from sleepnet.runtime.evaluate import Tester, evaluate_model
from sleepnet.signals.front_ends import front_end
from sleepnet.signals.prepared_night import Night
from sleepnet.training.run import open_folds

Device = Callable[[Night, str], Floats]  # gives the levels of a sensor


def _as_recorded(night: Night, sensor: str) -> Floats:
    return night.levels(sensor)


def _whole_numbers(night: Night, sensor: str) -> Floats:
    return night.levels(sensor).round()


def _ring(night: Night, sensor: str) -> Floats:
    """Whole numbers each 4 s, the pulse being a mean over the last 8 s."""
    values = night.means(sensor)
    if sensor == "pulse":
        values = np.convolve(values, np.full(8, 1 / 8, np.float32))[: night.seconds]
    return values[::4].round().repeat(4)[: night.seconds, None]


def _without_pulse(night: Night, sensor: str) -> Floats:
    return _ring(night, sensor) * (np.nan if sensor == "pulse" else 1)


def _other_detector(night: Night, sensor: str) -> Floats:
    """Beats placed with an error of 10 ms, one in a hundred missed."""
    random, beats = np.random.default_rng(0), night.recording().beats
    assert beats is not None
    times = beats.time_s[random.random(len(beats.time_s)) > 0.01]
    times = np.sort(times + random.normal(0, 0.01, len(times)))
    found = Beats(times[1:], 1000 * np.diff(times))
    return front_end(sensor).whole_night(Recording(night.id, night.seconds, beats=found))


_OXIMETERS = {
    "as recorded": _as_recorded,
    "whole numbers": _whole_numbers,
    "a row each 4 s, smoothed pulse": _ring,
    "the same, no pulse": _without_pulse,
}
DEVICES: dict[tuple[str, str], Mapping[str, Device]] = {
    (OXIMETRY, "oximetry"): _OXIMETERS,
    (OXIMETRY, "wearable"): _OXIMETERS,
    (BEATS, "heartbeat"): {"as recorded": _as_recorded, "another beat detector": _other_detector},
}


def main() -> None:
    options = parse_options(__doc__)
    folders = {key: night_index.kept_run(options, key[1], "kfold", 0) for key in DEVICES}
    print_table(
        "Imitated devices, in 5 folds by person, by the minute against the scorers",
        ("model", "device", "accuracy %", "kappa"),
        [
            (model, name, *_on_device(folder, database, device))
            for (database, model), folder in folders.items()
            if folder
            for name, device in DEVICES[database, model].items()
        ],
    )
    print_table(
        "The shipped files on the four DOMINO nights, from SpO2 and no stages, against the scorers",
        ("file", "accuracy %", "kappa", "event F1", "AHI error", "AHI bias"),
        _on_domino(),
    )


def _on_device(folder: Path, database: str, device: Device) -> tuple[str, str]:
    night_counts = []
    for run in open_folds(folder):
        inference = run.module().inference
        for night in (night for night in run.nights("test") if night.database == database):
            values = {sensor: device(night, sensor) for sensor in run.sensors}
            means = {sensor: levels[:, 0] for sensor, levels in values.items()}
            imitated = replace(night, levels=values.__getitem__, means=means.__getitem__)
            score = inference.score(imitated, run.rules)
            night_counts.append(references.count_against(night, score, night.scoring))
    minutes = evaluate(night_counts, reference="scorers")["minutes"]
    return percent(minutes["accuracy"]), f"{minutes['kappa']:.3f}"


def _on_domino() -> Iterator[tuple[str, ...]]:
    for file in ("oximetry/model.onnx", "wearable/model.onnx", "wearable/model.int8.onnx"):
        report = evaluate_model(
            packaged("exports") / file, [dataset(DOMINO)], Tester(with_stages=False)
        )
        minutes, index = report["minutes"], report["index"]
        yield (
            *(file, percent(minutes["accuracy"]), f"{minutes['kappa']:.3f}"),
            f"{report['events']['f1']:.3f}",
            *(f"{index['mean_absolute_error']:.1f}", f"{index['bias']:+.1f}"),
        )


if __name__ == "__main__":
    main()
