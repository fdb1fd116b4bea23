"""Reading, beside other libraries and at ten times the length: `python -m benchmarks.reading`.

Files are generated, except those in `$SLEEPNET_DATA/formats/edf`. Rivals take turns, each keeps its
best time, and their values must agree. `--edf` stops after the table of EDF files.
"""

import os
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from datetime import datetime
from functools import partial
from pathlib import Path

import edfio
import numpy as np
import pandas as pd
import polars as pl
import pyedflib
import soundfile

from benchmarks.process import python_cost
from sleepnet.cli.console import print_table
from sleepnet.io import discover
from sleepnet.io.file_contents import Entry
from sleepnet.io.formats import edf as edf_format
from sleepnet.recording import Floats

HOURS = 8
TURNS = 5
WANTED = {"SpO2": 8, "Pulse": 8, "Flow": 64, "Thorax": 32, "Abdomen": 32, "ECG": 256}  # Hz
OTHERS = {f"EEG {number}": 256 for number in range(14)}
# Each channel's rate in Hz, the hours, and the number of annotations.
SHAPES = {
    "oximeter, 2 channels": ([1, 1], HOURS, 0),
    "EDF+, 2,000 annotations": ([1, 1, 25], HOURS, 2000),
    "laboratory, 20 channels": ([*WANTED.values(), *OTHERS.values()], 2, 0),
    "128 channels": ([32] * 128, 0.5, 0),
}
_FEATURES = (
    "import sys; from sleepnet.io import discover;"
    "from sleepnet.signals.front_ends import front_end;"
    "front_end('audio').whole_night(discover(sys.argv[1])[0].read())"
)
Reader = Callable[[], object]


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        print_table(
            "EDF: the header, the annotations and some channels, in CPU ms",
            ("file", "MB", "channels", "pyedflib", "edfio", "ours", "edfio / ours"),
            [row for path in _edf_files(Path(scratch)) for row in _edf_rows(path)],
        )
        if "--edf" in sys.argv:
            return
        paths = {
            kind: [write(Path(scratch, f"{kind} {hours}"), hours) for hours in (HOURS / 10, HOURS)]
            for kind, write in (("EDF", write_edf), ("DOMINO", write_domino), ("CSV", write_csv))
        }
        edf, domino = paths["EDF"][1], paths["DOMINO"][1]
        print_table(
            "Beside another library",
            ("task", "MB", "rival", "its s", "our s", "times faster", "by CPU time", "target"),
            [
                ("6 of 20 EDF channels", *_beside(edf, "pyedflib", with_pyedflib), 10),
                ("6 of 20 EDF channels", *_beside(edf, "edfio", with_edfio), 1),
                ("DOMINO, timestamps checked", *_beside(domino, "pandas", with_pandas), 8),
            ],
        )
        rows = []
        for kind, (short, long) in paths.items():
            times = _best(partial(with_sleepnet, short), partial(with_sleepnet, long))[:, 1]
            rows.append((kind, *np.round(times, 3), f"{times[1] / times[0]:.1f}", None))
        rows.append(_audio(Path(scratch)))
        print_table(
            "Ten times the length (targets: at most 12 times the time; audio under 500 MB)",
            ("file", f"{HOURS / 10} h, CPU s", f"{HOURS} h, CPU s", "ratio", "peak MB"),
            rows,
        )


def _edf_files(folder: Path) -> list[Path]:
    paths = []
    for name, (rates_hz, hours, count) in SHAPES.items():
        channels = {f"EEG {index}": rate_hz for index, rate_hz in enumerate(rates_hz)}
        onsets_s = np.linspace(0, hours * 3600, count, endpoint=False)
        marks = [edfio.EdfAnnotation(onset_s, 10, "Hypopnea") for onset_s in onsets_s]
        paths.append(folder / f"{name}.edf")
        edfio.Edf(_signals(channels, hours), annotations=marks or None).write(paths[-1])
    if data := os.environ.get("SLEEPNET_DATA"):
        paths += sorted(Path(data, "formats", "edf").glob("*.?df"))
    return paths


def _edf_rows(path: Path) -> list[tuple[object, ...]]:
    """Each library does the same work: none looks for the night's other files, or names sensors."""
    rows = []
    held = len(_our_channels(path, None))
    for count in sorted({0, min(1, held), held}):
        readers = [partial(read, path, count) for read in (_edfio_channels, _our_channels)]
        with warnings.catch_warnings(action="ignore"):
            for theirs, ours in zip(*(read() for read in readers), strict=True):
                np.testing.assert_allclose(ours, theirs, atol=1e-5 * np.abs(theirs).max(initial=1))
            edfio_ms, our_ms = 1000 * _best(*readers, turns=3 * TURNS)[:, 1]
        try:
            pyedflib_ms = f"{1000 * _best(partial(_pyedflib_channels, path, count))[0, 1]:.2f}"
        except OSError:
            pyedflib_ms = "refused"
        times = pyedflib_ms, f"{edfio_ms:.2f}", f"{our_ms:.2f}", f"{edfio_ms / our_ms:.1f}"
        rows.append((path.stem, f"{path.stat().st_size / 1e6:.2f}", count, *times))
    return rows


def _our_channels(path: Path, count: int | None) -> list[Floats]:
    part = edf_format.read(Entry("edf", path, path.stem, path.parent))
    return [signal.samples[:] for signal in part.signals[:count]]


def _edfio_channels(path: Path, count: int) -> list[Floats]:
    file = edfio.read_bdf(path) if path.suffix == ".bdf" else edfio.read_edf(path)
    _ = file.annotations, [(s.label, s.sampling_frequency) for s in file.signals]
    return [signal.data for signal in file.signals[:count]]


def _pyedflib_channels(path: Path, count: int) -> list[Floats]:
    with pyedflib.EdfReader(str(path)) as file:
        _ = file.readAnnotations(), file.getSignalLabels(), file.getSampleFrequencies()
        return [file.readSignal(index) for index in range(count)]


def _beside(path: Path, name: str, rival: Callable[[Path], list[Floats]]) -> tuple[object, ...]:
    for ours, theirs in zip(with_sleepnet(path), rival(path), strict=True):
        np.testing.assert_allclose(ours, theirs, atol=1e-3)
    theirs, ours = _best(partial(rival, path), partial(with_sleepnet, path))
    megabytes = round(path.stat().st_size / 1e6)
    return megabytes, name, f"{theirs[0]:.3f}", f"{ours[0]:.3f}", *np.round(theirs / ours, 1)


def _best(*readers: Reader, turns: int = TURNS) -> Floats:
    """Each reader's least elapsed and CPU seconds."""
    times = np.empty((turns, len(readers), 2))
    for turn, index in np.ndindex(times.shape[:2]):
        began = time.perf_counter(), time.process_time()
        readers[index]()
        times[turn, index] = time.perf_counter() - began[0], time.process_time() - began[1]
    return times.min(axis=0)


def _audio(folder: Path) -> tuple[object, ...]:
    """Features in a process of their own, less the time that one takes for a minute of sound."""
    costs = []
    for hours in (1 / 60, HOURS / 10, HOURS):
        costs.append(python_cost("-c", _FEATURES, write_audio(folder / "audio.wav", hours)))
        if costs[-1].status:
            raise SystemExit(costs[-1].errors)
    short, long = (cost.cpu_seconds - costs[0].cpu_seconds for cost in costs[1:])
    ratio = f"{long / short:.1f}"
    return "16 kHz WAV to features", f"{short:.2f}", f"{long:.2f}", ratio, round(costs[2].peak_mb)


def with_sleepnet(path: Path) -> list[Floats]:
    night = discover(path)[0].read()
    return [signal.samples[:] for signal in night.signals if signal.sensor]


def with_pyedflib(path: Path) -> list[Floats]:
    with pyedflib.EdfReader(str(path)) as file:
        labels = file.getSignalLabels()
        return [file.readSignal(labels.index(label)) for label in WANTED]


def with_edfio(path: Path) -> list[Floats]:
    file = edfio.read_edf(path)
    return [file.get_signal(label).data for label in WANTED]


def with_pandas(path: Path) -> list[Floats]:
    table = pd.read_csv(path, sep=";", skiprows=7, names=["time", "value"])
    moments = pd.to_datetime(table["time"], format="%d.%m.%Y %H:%M:%S,%f")
    seconds = (moments - moments.iloc[0]).dt.total_seconds().to_numpy()
    if np.abs(seconds - np.arange(len(table)) / 32).max() > 0.0015:
        raise ValueError("a row is out of step")
    return [table["value"].to_numpy(np.float32)]


def write_edf(folder: Path, hours: float) -> Path:
    folder.mkdir()
    edfio.Edf(_signals(WANTED | OTHERS, hours)).write(folder / "night.edf")
    return folder / "night.edf"


def _signals(rates_hz: dict[str, int], hours: float) -> list[edfio.EdfSignal]:
    random, signals = np.random.default_rng(0), []
    for label, rate_hz in rates_hz.items():
        span = (50, 100) if label in ("SpO2", "Pulse") else (-2, 2)
        digital = random.integers(-30_000, 30_000, round(hours * 3600) * rate_hz, np.int16)
        signals.append(
            edfio.EdfSignal.from_digital(digital, rate_hz, label=label, physical_range=span)
        )
    return signals


def write_domino(folder: Path, hours: float) -> Path:
    rows = round(hours * 3600 * 32)
    elapsed = pl.duration(milliseconds=pl.int_range(rows) * 1000 // 32)
    stamps = (datetime(2024, 5, 30, 22) + elapsed).dt.strftime("%d.%m.%Y %H:%M:%S,%3f")
    values = pl.Series(np.random.default_rng(0).integers(-128, 128, rows))
    lines = pl.select(pl.format("{}; {}\r\n", stamps, values)).to_series()
    head = "Signal Type: Flow_TH_Type\nStart Time: 30-05-2024 22:00:00\nSample Rate: 32\n"
    head += f"Length: {rows}\nUnit: \n\nData:\n"
    folder.mkdir()
    (folder / "Flow.txt").write_bytes((head.replace("\n", "\r\n") + "".join(lines)).encode())
    return folder / "Flow.txt"


def write_csv(folder: Path, hours: float) -> Path:
    rows = "".join(f"{t},{90 + t % 9},{60 + t % 13}\n" for t in range(round(hours * 3600)))
    folder.mkdir()
    (folder / "night.csv").write_text("time_s,spo2,pulse\n" + rows)
    return folder / "night.csv"


def write_audio(path: Path, hours: float) -> Path:
    minute = np.random.default_rng(0).integers(-3000, 3000, 60 * 16_000, np.int16)
    with soundfile.SoundFile(path, "w", 16_000, 1, "PCM_16") as file:
        for _ in range(round(hours * 60)):
            file.write(minute)
    return path


if __name__ == "__main__":
    main()
