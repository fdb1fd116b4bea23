"""Oximeters that average, or are noisy: `python -m benchmarks.oximeters`.

Each real night's SpO2 is averaged or given noise, and rounded. Its index is then compared with that
of the night as recorded. The models are those of `benchmarks.night_index`, in 5 folds by person
with three seeds, each on its test people. The first fold's also scores DOMINO.
"""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks import night_index
from benchmarks.kept_runs import parse_options
from sleepnet.cli.console import print_table
from sleepnet.recording import Floats
from sleepnet.scoring.clinical import CANNOT_SAY
from sleepnet.signals.prepared_night import Night
from sleepnet.training.run import open_folds

MODELS = ("oximetry", "wearable")
OUTCOMES = (
    "nights",
    "index holds",
    "moves, with a caution",
    "moves, without",
    "cautions",
    CANNOT_SAY,
    "from 15 to normal",
)


def _averaged(spo2: Floats, width_s: int) -> Floats:
    padded = np.pad(spo2, (width_s - 1, 0), mode="edge")
    return np.convolve(padded, np.full(width_s, 1 / width_s), "valid").round()


def _noisy(spo2: Floats) -> Floats:
    return (spo2.round() + np.random.default_rng(0).integers(-1, 2, len(spo2))).clip(max=100)


OXIMETERS: dict[str, Callable[[Floats], Floats]] = {
    "as recorded": lambda spo2: spo2,
    **{f"averaged over {s} s": partial(_averaged, width_s=s) for s in (4, 8, 12, 60)},
    "noise of ±1 point": _noisy,
}


def main() -> None:
    options = parse_options(__doc__)
    for model in MODELS:
        folders = (night_index.kept_run(options, model, "kfold", one) for one in night_index.SEEDS)
        counts = Counter(found for folder in filter(None, folders) for found in _outcomes(folder))
        print_table(
            f"{model}, summed over seeds. An index holds if it stays within a fifth, or 3 an hour",
            ("SpO2", *OUTCOMES),
            [(name, *(counts[name, outcome] for outcome in OUTCOMES)) for name in OXIMETERS],
        )


def _outcomes(folder: Path) -> Iterator[tuple[str, str]]:
    for fold, run in enumerate(open_folds(folder)):
        inference = run.module().inference
        for night in [*run.nights("test"), *(() if fold else night_index.never_trained_on())]:
            summaries = {
                name: inference.score(_with(night, oximeter), run.rules, with_stages=False).summary
                for name, oximeter in OXIMETERS.items()
            }
            for name, summary in summaries.items():
                yield from ((name, one) for one in _compared(summary, summaries["as recorded"]))


def _with(night: Night, oximeter: Callable[[Floats], Floats]) -> Night:
    spo2 = oximeter(night.means("spo2")).astype(np.float32)
    return replace(night, means=lambda sensor: spo2 if sensor == "spo2" else night.means(sensor))


def _compared(summary: Mapping[str, Any], recorded: Mapping[str, Any]) -> Iterator[str]:
    index, before = summary["index"], recorded["index"]
    holds = index is not None and abs(index - before) <= max(before / 5, 3)
    has_caution = bool(summary["signal_quality"])
    is_missed = before >= 15 and summary["severity"] == "normal"
    flags = (
        *(True, holds, not holds and has_caution, not (holds or has_caution), has_caution),
        *(summary["severity"] == CANNOT_SAY, is_missed),
    )
    return (outcome for outcome, flag in zip(OUTCOMES, flags, strict=True) if flag)


if __name__ == "__main__":
    main()
