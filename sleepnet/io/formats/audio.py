"""WAV and FLAC, through `soundfile`. Several channels are averaged into one."""

import re
from functools import partial
from pathlib import Path

from sleepnet.io import limits
from sleepnet.io.clock import stamp_in
from sleepnet.io.file_contents import SIMULATION_MARK, Entry, FileContents
from sleepnet.io.formats import refusing_damage
from sleepnet.io.samples import LazySamples
from sleepnet.recording import Floats, Signal


def glance(path: Path) -> Entry:
    start = stamp_in(path.stem)  # neither format has a field for it that recorders fill in
    duration_s = _open(path).signals[0].end_s if start else 0.0
    sensors = frozenset(["audio"])
    return Entry(
        "audio", path, path.stem, path.parent, start=start, duration_s=duration_s, sensors=sensors
    )


def read(entry: Entry) -> FileContents:
    part = _open(entry.path)
    part.start = entry.start
    part.signals[0].samples[-1:]  # a FLAC that is cut short shows only when its end is sought
    return part


def _open(path: Path) -> FileContents:
    import soundfile

    with (
        refusing_damage(path, "WAV or FLAC"),
        path.open("rb") as raw,
        soundfile.SoundFile(raw) as file,
    ):
        limits.check_count(path, file.samplerate, limits.HIGHEST_RATE_HZ, "samples a second")
        limits.check_count(path, file.channels, limits.MOST_CHANNELS, "channels")
        limits.check_duration(path, file.frames / file.samplerate)
        samples = LazySamples(file.frames, partial(_load, path))
        part = FileContents(
            [Signal("audio", None, file.samplerate, "full scale", samples)],
            simulated=SIMULATION_MARK in file.comment,
        )
        if re.search(r"data : \d+ \(should be", file.extra_info):
            seconds = file.frames / file.samplerate
            part.warnings.append(f"{path.name} is cut short: read the {seconds:g} s it holds.")
    return part


def _load(path: Path, first: int, stop: int) -> Floats:
    import soundfile

    with refusing_damage(path, "WAV or FLAC"):
        frames, _ = soundfile.read(path, start=first, stop=stop, dtype="float32", always_2d=True)
        if len(frames) < stop - first:
            raise ValueError("it is cut short")
    return frames[:, 0] if frames.shape[1] == 1 else frames.mean(axis=1)
