"""The C's check of signal quality against Python's: `python -m benchmarks.c_quality`.

Real nights of SpO2 go to both, as they were recorded and as worse oximeters would write them.
Python refuses a night that has under two hours left once its coarse readings are set aside.
"""

import argparse
import tempfile
from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.data import dataset
from sleepnet.cli.console import print_table
from sleepnet.errors import SleepNetError
from sleepnet.files import packaged
from sleepnet.io import discover
from sleepnet.recording import Floats
from sleepnet.scoring.signal_quality import find_coarse
from sleepnet.scoring.summary import LEAST_HOURS
from sleepnet.signals.sampling import sample
from tests.deploy.awkward_nights import HOUR_S, held, interpolated
from tests.deploy.host import c_night, written_c

DATABASES = ("hugcdn2014-oxi", "shenzhen", "domino")
FAST_S, SLOW_S, FOR_AN_HOUR_S = (1, 4, 10), (15, 20, 30, 45, 60, 120, 300, 600), (20, 60, 120)
VERDICTS = ("refuses", "grades a part", "grades all")


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    nights, graded = defaultdict(Counter), defaultdict(Counter)
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        in_c = c_night(written_c(packaged("exports") / "wearable", scratch), scratch, "-O2")
        for recorded in _real_nights():
            for device, spo2 in _devices(recorded):
                verdict, rows = _by_python(spo2), np.column_stack([spo2, spo2 * np.nan])
                nights[device][verdict] += 1
                graded[device][verdict] += int(in_c(rows)["severity"].item() >= 0)
    print_table(
        "Nights that the C grades, of those on which Python does each thing",
        ("SpO2", *VERDICTS),
        [
            (device, *(f"{graded[device][one]} of {nights[device][one]}" for one in VERDICTS))
            for device in nights
        ],
    )


def _real_nights() -> Iterator[Floats]:
    for source in (source for name in DATABASES for source in discover(dataset(name))):
        try:
            yield sample(source.read(), "spo2")[:, 0]
        except SleepNetError as error:
            print(f"Left out: {error}")


def _devices(spo2: Floats) -> Iterator[tuple[str, Floats]]:
    yield "as recorded", spo2
    for every_s in FAST_S:
        yield "whole numbers, each 1 to 10 s", held(spo2.round(), every_s)
    is_third_hour = np.arange(len(spo2)) // HOUR_S == 2
    for every_s in SLOW_S:
        lines = interpolated(spo2, every_s)
        slow = {"held": held(spo2, every_s), "interpolated": lines}
        slow["interpolated and rounded"] = lines.round()
        for fault, track in slow.items():
            yield f"{fault}, 15 to 600 s", track
        for track in slow.values() if every_s in FOR_AN_HOUR_S else ():
            yield "any of those for one hour", np.where(is_third_hour, track, spo2)


def _by_python(spo2: Floats) -> str:
    coarse = find_coarse(spo2.astype(np.float32))
    if coarse is None:
        return "grades all"
    left_s = (np.isfinite(spo2) & ~coarse.seconds).sum()
    return "refuses" if left_s < LEAST_HOURS * HOUR_S else "grades a part"


if __name__ == "__main__":
    main()
