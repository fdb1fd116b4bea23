"""Write simulated nights as the files that a sleep lab and a phone would give.

The text `SleepNet-simulated`, in the EDF's recording field and the audio's comment, is how the
readers recognise them. A dropout is written as 0 for SpO2 and pulse, as -10 for CO2, and as a flat
line in the others. Audio takes about 14 MB an hour, and the rest together 3 MB.
"""

import math
from collections.abc import Sequence
from itertools import groupby
from pathlib import Path

import edfio
import numpy as np

from sleepnet.errors import SleepNetError
from sleepnet.files import atomic, write_csv
from sleepnet.io.annotations import name_of
from sleepnet.recording import Recording, Signal, Stage
from sleepnet.simulate.simulator import START, simulate_night
from sleepnet.simulate.sleeper import age_of_child

MARKER = "SleepNet-simulated"
_DIGITAL_LIMIT = 32_000
_AUDIO_BLOCK_S = 600
# The physical range, and the impossible value that stands for a dropout.
_FIXED_RANGES = {"spo2": (0, 100), "pulse": (0, 250), "co2": (-10, 118)}
_STAGE_NAMES = dict(zip(Stage, ("W", "N1", "N2", "N3", "R"), strict=True))


def write_nights(
    folder: Path,
    *,
    nights: int,
    hours: float,
    seed: int,
    sensors: Sequence[str] | None = None,
    confounders: bool = False,
    children: bool = False,
    unscored: int = 0,
) -> list[Path]:
    """Write each night as EDF+ with its audio beside it, then a manifest. Returns the files.

    The last `unscored` nights have no marks, and no AHI in the manifest.
    """
    if nights < 1:
        raise SleepNetError(f"Cannot simulate {nights} nights. Give 1 or more.")
    if not 0 <= unscored <= nights:
        raise SleepNetError(f"Cannot leave {unscored} nights unscored. Give 0 to {nights}.")
    if folder.exists() and any(folder.iterdir()):
        raise SleepNetError(f"{folder}: not empty. Choose a new folder.")
    written, rows = [], []
    for night_seed in range(seed, seed + nights):
        night = simulate_night(
            night_seed,
            hours=hours,
            sensors=_on_file(sensors),
            confounders=confounders,
            age=age_of_child(night_seed) if children else None,
            scored=night_seed < seed + nights - unscored,
        )
        written.append(folder / f"{night.id}.edf")
        write_edf(written[-1], night)
        if (audio := night.signal("audio")) is not None:
            written.append(folder / f"{night.id}.flac")
            write_audio(written[-1], audio)
        facts = night.facts
        ahi = None if facts.ahi is None else round(facts.ahi, 1)
        rows.append((night.id, facts.person, facts.age, facts.events, ahi))
    write_csv(folder / "manifest.csv", ("night", "person", "age", "events", "ahi"), rows)
    return [*written, folder / "manifest.csv"]


def _on_file(sensors: Sequence[str] | None) -> Sequence[str] | None:
    """EDF has no beat times, so `rr` is written as the ECG that it can be found in."""
    return None if sensors is None else ["ecg" if name == "rr" else name for name in sensors]


def write_edf(path: Path, night: Recording) -> None:
    """Every signal but the audio, with the events and the sleep stages as annotations."""
    file = edfio.Edf(
        [_digitise(signal) for signal in night.signals if signal.sensor != "audio"],
        recording=edfio.Recording(startdate=START.date(), equipment_code=MARKER),
        starttime=START.time(),
        annotations=[edfio.EdfAnnotation(*mark) for mark in _annotations(night)],
    )
    with atomic(path) as scratch:
        file.write(scratch)


def write_audio(path: Path, audio: Signal) -> None:
    import soundfile

    rate = int(audio.rate_hz)
    with atomic(path) as scratch, soundfile.SoundFile(scratch, "w", rate, 1, "PCM_16") as file:
        file.comment = MARKER
        for first in range(0, len(audio.samples), _AUDIO_BLOCK_S * rate):
            file.write(audio.samples[first : first + _AUDIO_BLOCK_S * rate])


def _digitise(signal: Signal) -> edfio.EdfSignal:
    samples = signal.samples[:]
    if signal.sensor in _FIXED_RANGES:
        lowest, highest = _FIXED_RANGES[signal.sensor]
        samples = np.nan_to_num(samples, nan=lowest)
    elif signal.sensor == "movement":  # whole counts
        lowest, highest = -_DIGITAL_LIMIT, _DIGITAL_LIMIT
    else:
        samples = np.nan_to_num(samples)
        highest = math.floor(np.abs(samples).max()) + 1
        lowest = -highest
    digital = ((samples - lowest) / (highest - lowest) * 2 - 1) * _DIGITAL_LIMIT
    return edfio.EdfSignal.from_digital(
        digital.round().astype(np.int16),
        signal.rate_hz,
        label=signal.label,
        physical_dimension=signal.unit,
        physical_range=(lowest, highest),
        digital_range=(-_DIGITAL_LIMIT, _DIGITAL_LIMIT),
    )


def _annotations(night: Recording) -> list[tuple[float, float, str]]:
    events, stages = night.scoring.events or (), night.scoring.stages
    marks = [(event.onset_s, event.duration_s, name_of(event.kind)) for event in events]
    if stages is not None:
        onset_s = stages.start_s
        for stage, epochs in groupby(stages.values.tolist()):
            duration_s = len(list(epochs)) * stages.epoch_s
            marks.append((onset_s, duration_s, f"Sleep stage {_STAGE_NAMES[stage]}"))
            onset_s += duration_s
    return marks
