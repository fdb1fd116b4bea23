"""Planted offsets and drifts on real beats, and strangers: `python -m benchmarks.align`."""

import numpy as np

import sleepnet
from benchmarks.data import dataset
from sleepnet.alignment.clocks import Match, match_clocks
from sleepnet.cli.console import print_table
from sleepnet.recording import Floats
from sleepnet.scoring.desaturations import running_mean
from sleepnet.signals.sampling import sample

NOISE_BPM, SMOOTHING_S, STRANGERS = 2, 9, 5


def watch_pulse(rate: Floats, planted: Match, random: np.random.Generator) -> Floats:
    """A smoothed, noisy pulse in whole numbers, on a device that stops with the reference."""
    at_s = planted.to_reference(np.arange(int(planted.to_device(len(rate)))) + 0.5)
    smooth = np.interp(at_s, np.arange(len(rate)) + 0.5, running_mean(rate, SMOOTHING_S), np.nan)
    return (smooth + random.normal(0, NOISE_BPM, len(at_s))).round()


def main() -> None:
    random, rows = np.random.default_rng(0), []
    for database in ("ucddb-beats", "apnea-ecg"):
        nights = sleepnet.read(dataset(database))
        rates = [60_000 / sample(night, "rr")[:, 0].astype(float) for night in nights]
        errors_s, plain_s, own, strangers = [], [], [], []
        for night, rate in zip(nights, rates, strict=True):
            planted = Match(
                offset_s=random.uniform(-3, 3) * 3600, drift_ppm=random.uniform(-200, 200)
            )
            device = {"heart rate": watch_pulse(rate, planted, random)}
            own.append(found := match_clocks(device, {"heart rate": rate}))
            ends_s = np.array([max(planted.to_device(0), 0), len(device["heart rate"])])
            error_s = np.abs(found.to_reference(ends_s) - planted.to_reference(ends_s)).max()
            errors_s.append(np.inf if found.fault else error_s)
            plain_s.append(np.ptp(ends_s) * abs(planted.drift_ppm) / 1e6)
            others = [
                x
                for one, x in zip(nights, rates, strict=True)
                if (one.facts.person or one.id) != (night.facts.person or night.id)
            ]
            for at in random.permutation(len(others))[:STRANGERS]:
                strangers.append(match_clocks(device, {"heart rate": others[at]}))
        rows.append(
            (
                database,
                f"{np.sum(np.array(errors_s) <= 3)} of {len(nights)}",
                f"{np.median(errors_s):.2f} s",
                f"{np.sum(np.array(plain_s) <= 3)} of {len(nights)}",
                f"{sum(not one.fault for one in strangers)} of {len(strangers)}",
                f"{min(x.strength for x in own):.1f}, {max(x.strength for x in strangers):.1f}",
            )
        )
    header = (
        "data",
        "within 3 s",
        "median error",
        "with the true start alone",
        "strangers accepted",
    )
    print_table("", (*header, "weakest match, strongest stranger"), rows)


if __name__ == "__main__":
    main()
