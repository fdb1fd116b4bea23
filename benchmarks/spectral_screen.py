"""The 0.02 Hz screen's verdicts on real nights: `python -m benchmarks.spectral_screen`."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from benchmarks.data import dataset
from sleepnet.baselines.spectral_screen import APNEA_MINUTES_AN_HOUR, tuned_screen
from sleepnet.cli.console import print_table
from sleepnet.errors import SleepNetError
from sleepnet.features.spectral_screen import SpectralScreen, peaks, spectrogram
from sleepnet.io import discover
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


def main() -> None:
    nights = [source.read() for source in discover(dataset("apnea-ecg")) if source.id[0] in "ac"]
    heights = np.array([[peak.height for peak in peaks(spectrogram(night))] for night in nights])
    apnea = np.array([is_apnea_night(night) for night in nights])
    people = np.array([night.facts.person for night in nights])
    without = [tuned_screen(heights[people != one], apnea[people != one]) for one in people]
    others = []
    for source in discover(dataset("hugcdn2014-oxi")):
        with suppress(SleepNetError):  # one night's labels do not fit its signal
            night = source.read()
            others.append(Recording(night.id, night.duration_s, (), night.beats, night.scoring))
    rows = [
        ("Apnea-ECG a and c", "as published", nights, [SpectralScreen(("rr",))] * len(nights)),
        ("Apnea-ECG a and c", "chosen without the person", nights, without),
        (
            "HuGCDN2014-OXI",
            "chosen on Apnea-ECG",
            others,
            [tuned_screen(heights, apnea)] * len(others),
        ),
    ]
    header = ("nights", "constants", "median height", "median discarded", "right", "wrong")
    print_table(
        "A verdict a night, from beat times",
        header,
        ([*row[:2], *judged(*row[2:])] for row in rows),
    )


if __name__ == "__main__":
    main()
