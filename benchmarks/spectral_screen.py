"""The 0.02 Hz screen's verdicts on real nights: `python -m benchmarks.spectral_screen`."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from benchmarks.data import dataset
from sleepnet.baselines.tuned_screen import APNEA_MINUTES_AN_HOUR, tuned_screen
from sleepnet.cli.console import print_table
from sleepnet.errors import SleepNetError
from sleepnet.features.spectral_screen import SpectralScreen, peaks, spectrogram
from sleepnet.io import Source, discover
from sleepnet.recording import Recording


def is_apnea_night(night: Recording) -> bool:
    labels = night.scoring.minutes.values
    return 60 * labels[labels >= 0].mean() >= APNEA_MINUTES_AN_HOUR


def judged(nights: Sequence[Recording], screens: Sequence[SpectralScreen]) -> list[str]:
    wrong = [
        night.id
        for night, screen in zip(nights, screens, strict=True)
        if (screen.findings(night)[screen.name]["verdict"] == "apnea") != is_apnea_night(night)
    ]
    height, discarded = np.median([(one.least_height, one.most_discarded) for one in screens], 0)
    right = f"{len(nights) - len(wrong)} of {len(nights)}"
    return [f"{height:.2f}", f"{discarded:.0%}", right, " ".join(wrong)]


def tuned_without_each_person(nights: Sequence[Recording], flattened: bool) -> list[SpectralScreen]:
    found = (peaks(spectrogram(night), flattened=flattened) for night in nights)
    heights = np.array([[peak.height for peak in own] for own in found])
    apnea = np.array([is_apnea_night(night) for night in nights])
    people = np.array([night.facts.person or night.id for night in nights])
    return [
        tuned_screen(heights[people != one], apnea[people != one], flattened=flattened)
        for one in people
    ]


def beats_and_scoring(sources: Iterable[Source]) -> list[Recording]:
    nights = []
    for source in sources:
        with suppress(SleepNetError):  # one night's labels do not fit its signal
            nights.append(replace(source.read(), signals=()))
    return nights


def main() -> None:
    databases = {
        "HuGCDN2014-OXI": discover(dataset("hugcdn2014-oxi")),
        "Apnea-ECG a and c": [one for one in discover(dataset("apnea-ecg")) if one.id[0] in "ac"],
    }
    rows = []
    for database, sources in databases.items():
        nights = beats_and_scoring(sources)
        ways = {
            "as published": [SpectralScreen(("rr",))] * len(nights),
            "tuned without the person": tuned_without_each_person(nights, False),
            "the same, flattened": tuned_without_each_person(nights, True),
        }
        rows += [[database, way, *judged(nights, screens)] for way, screens in ways.items()]
    header = ("nights", "constants", "median height", "median discarded", "right", "wrong")
    print_table("A verdict a night, from beat times", header, rows)


if __name__ == "__main__":
    main()
