"""Sleep from a watch, and beats and breaths from a PPG: `python -m benchmarks.wearables`."""

import argparse
import csv
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy import signal
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import sleepnet
from benchmarks.data import dataset
from benchmarks.kept_runs import kept_metrics, parse_options, spread
from benchmarks.process import python_cost
from sleepnet.cli.console import print_table
from sleepnet.config import literal
from sleepnet.evaluation.metrics import class_metrics, table_of
from sleepnet.recording import Floats, Recording, Signal
from sleepnet.scoring.desaturations import running_mean
from sleepnet.signals.sampling import sample, wave_beats
from sleepnet.simulate import simulate_night
from sleepnet.simulate.example_files import write_edf
from sleepnet.training.run import open_folds

SEEDS = range(3)
STAGE = "targets: {stage: {epoch_s: 30, classes: {wake: [W], nrem: [N1, N2, N3], rem: [REM]}}}"
CODES = {"sleep": (0, 1, 1, 1, 1), "stage": (0, 1, 1, 1, 2)}  # of each stage
MATCH_S = 0.15


def main() -> None:
    options = parse_options(__doc__)
    header = ("target", "kappa of the network", "of logistic regression")
    print_table("apple-watch, 5 folds by person, against the scorers", header, _watch(options))
    print_table("bidmc, from the PPG", ("measure", "value"), _bidmc())
    header = ("hours", "peak MB", "time against the shorter")
    print_table("predict, on PPG at 64 Hz and acceleration at 50 Hz", header, _cost(options))


def _watch(options: argparse.Namespace) -> Iterator[tuple[str, ...]]:
    options.runs.mkdir(parents=True, exist_ok=True)
    (cohort := options.runs / "watch.yaml").write_text(STAGE)
    settings = [f"data.path={literal(dataset('apple-watch'))}", f"data.cohort={literal(cohort)}"]
    nights = {night.id: night for night in sleepnet.read(dataset("apple-watch"))}
    for target in CODES:
        asked, ours, plain = (
            [*settings, f"targets=[{target}]", "split=kfold", "logger=none"],
            [],
            [],
        )
        for seed in SEEDS:
            if metrics := kept_metrics(
                options, name := f"watch-{target}-{seed}", [*asked, f"seed={seed}"]
            ):
                tested = [
                    [x.id for x in fold.nights("test")] for fold in open_folds(options.runs / name)
                ]
                ours.append(metrics["test"][target]["kappa"])
                plain.append(_logistic(nights, tested, np.array(CODES[target])))
        yield target, spread(ours), spread(plain)


def _logistic(nights: dict[str, Recording], folds: list[list[str]], codes: np.ndarray) -> float:
    """On running means of the counts and the heart rate, and the time since the start."""
    rows = {name: _epochs(night, codes) for name, night in nights.items()}
    table = 0
    for tested in folds:
        train, test = (
            np.vstack([rows[x] for x in rows if (x in tested) == side]) for side in (0, 1)
        )
        model = make_pipeline(StandardScaler(), LogisticRegression(max_iter=1000))
        model.fit(train[:, 1:], train[:, 0])
        best = 0.0, 0.0
        for power in (0, 0.25, 0.5, 0.75, 1):  # as SleepNet does, it favours rare classes for kappa
            weights = np.bincount(train[:, 0].astype(int)) ** -float(power)
            seen, new = (
                table_of(x[:, 0], (model.predict_proba(x[:, 1:]) * weights).argmax(1), len(weights))
                for x in (train, test)
            )
            best = max(best, (float(class_metrics(seen)["kappa"]), new), key=lambda one: one[0])
        table += best[1]
    return float(class_metrics(table)["kappa"])


def _epochs(night: Recording, codes: np.ndarray) -> Floats:
    counts, rate = np.log1p(sample(night, "movement")[:, 0]), sample(night, "pulse")[:, 0]
    departure, swing = rate - np.nanmedian(rate), np.abs(rate - running_mean(rate, 121))
    means = [running_mean(x, s) for x in (counts, departure, swing) for s in (31, 151, 601, 1801)]
    stages = night.scoring.stages.per_second(night.seconds)
    rows = np.column_stack([codes[stages], np.arange(night.seconds) / 3600, *means])
    is_known = (stages >= 0) & (np.isfinite(counts) | np.isfinite(rate))
    return np.nan_to_num(rows[15::30][is_known[15::30]])


def _bidmc() -> Iterator[tuple[str, str]]:
    with dataset("bidmc-breaths.csv").open() as file:
        _, *breaths = csv.reader(file)
    scores, errors, marked = [], [], []
    for night in sleepnet.read(dataset("bidmc")):
        scores.append(beat_f1(wave_beats(night, "ppg").time_s, wave_beats(night, "ecg").time_s))
        own = [
            np.array([float(row[2]) for row in breaths if row[:2] == [night.id, x]]) for x in "12"
        ]
        for minute, wave in enumerate(sample(night, "ppg_breathing")[:480].reshape(8, -1)):
            within = [one[one // 60 == minute] for one in own]
            if min(map(len, within)) > 1 and np.isfinite(wave).mean() > 0.5:
                marked.append(np.mean([60 / np.diff(one).mean() for one in within]))
                hertz, power = signal.welch(np.nan_to_num(wave), 4, nperseg=160, nfft=2048)
                errors.append(
                    60 * hertz[(power * (hertz > 0.1) * (hertz < 0.6)).argmax()] - marked[-1]
                )
    yield "beat F1 against the ECG's: median, lowest", f"{np.median(scores):.3f}, {min(scores):.3f}"
    yield f"minutes with a rate, of {8 * len(scores)}", str(len(errors))
    plain = np.abs(np.array(marked) - np.median(marked))
    for name, size in {"PPG": np.abs(errors), "the annotators' median": plain}.items():
        figures = f"{size.mean():.2f}, {np.median(size):.2f}, {np.mean(size <= 2):.0%}"
        yield f"breaths a minute by {name}: mean and median error, within 2", figures


def beat_f1(found_s: Floats, true_s: Floats) -> float:
    """After the best constant lag, since a pulse takes time to reach the finger."""
    gaps_s = np.subtract.outer(found_s, true_s)
    gaps_s = gaps_s[(gaps_s > -0.5) & (gaps_s < 1.5)]
    matched = max((np.abs(gaps_s - lag_s) <= MATCH_S).sum() for lag_s in np.arange(-0.2, 1.2, 0.01))
    return 2 * min(matched, len(found_s), len(true_s)) / (len(found_s) + len(true_s))


def _cost(options: argparse.Namespace) -> Iterator[tuple[str, ...]]:
    settings = ["sensors=[ppg,acc,rr]", "labels=expert", "data.simulated.hours=2", "logger=none"]
    if not kept_metrics(options, "worn", settings):
        return
    with tempfile.TemporaryDirectory() as scratch:
        sleepnet.export(options.runs / "worn", out=Path(scratch, "model"))
        costs = []
        for hours in (0.8, 8):
            night = simulate_night(1000, hours=hours, sensors=["ppg", "acc"])
            twice = (
                Signal(
                    x.label,
                    x.sensor,
                    2 * x.rate_hz,
                    x.unit,
                    signal.resample_poly(x.samples[:], 2, 1),
                )
                for x in night.signals
            )
            write_edf(path := Path(scratch, f"{hours}.edf"), Recording("", 0, tuple(twice)))
            asked = (
                "predict",
                path,
                "--model",
                Path(scratch, "model"),
                "--out",
                Path(scratch, "out"),
            )
            costs.append(cost := python_cost("-m", "sleepnet", *asked))
            if cost.status:
                raise SystemExit(cost.errors)
            yield (
                f"{hours:g}",
                f"{cost.peak_mb:.0f}",
                f"{cost.cpu_seconds / costs[0].cpu_seconds:.1f}",
            )


if __name__ == "__main__":
    main()
