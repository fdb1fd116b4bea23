"""`sleepnet calibrate` on some people, tested on others: `python -m benchmarks.calibrate`.

The simulated labs score 60 nights with confounders by their rule, for the ready-made `oximetry`.
Each real database gets a model that learned from the other two. The figures are means over 100
draws of the people to calibrate on. Where the new rules are turned down, the old ones count.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

import sleepnet
from benchmarks.data import dataset
from benchmarks.kept_runs import kept_metrics, parse_options
from sleepnet.cli.console import print_table
from sleepnet.config import literal
from sleepnet.evaluation.lab_fit import SHIFTS, LabNight, fit_to_lab
from sleepnet.io import discover
from sleepnet.recording import Facts, HypopneaCriteria, Recording, Scoring
from sleepnet.runtime.calibrate import lab_night
from sleepnet.runtime.detector import Detector
from sleepnet.scoring.hypopnea_criteria import under_rule
from sleepnet.signals.sampling import sample
from sleepnet.simulate import simulate_night

PEOPLE, DRAWS = 10, 100
REAL = ("apnea-ecg", "ucddb-beats")


def main() -> None:
    options, rows = parse_options(__doc__), []
    labs = {f"simulated, {rule}": ("oximetry", _simulated(rule)) for rule in ("4", "3_or_arousal")}
    for name in REAL:
        others = [str(dataset(one)) for one in ("hugcdn2014-oxi", *REAL) if one != name]
        run, export = f"few-{name}-start", options.runs / f"few-{name}-export"
        if kept_metrics(
            options, run, ["sensors=[rr]", f"data.path={literal(others)}", "split.test=0"]
        ):
            sleepnet.export(
                options.runs / run, out=export, overrides=["overwrite=true", "webassembly=false"]
            )
            labs[name] = export, (one.read() for one in discover(dataset(name)))
    for name, (model, recordings) in labs.items():
        nights = _measured(model, recordings)
        only_figures = [replace(x, events=0 * x.events, minutes=0 * x.minutes) for x in nights]
        rows += [(name, "marks", *_tested(nights)), (name, "AHIs", *_tested(only_figures))]
    header = (
        "lab",
        "from",
        "bias before",
        "after",
        "error before",
        "after",
        "worse by 0.5",
        "kept",
    )
    print_table(f"The index on other people, after calibrating on {PEOPLE}", header, rows)


def _simulated(rule: str) -> Iterator[Recording]:
    for seed in range(60):
        night = simulate_night(seed, hours=6, sensors=["spo2", "pulse"], confounders=True)
        scoring = under_rule(night.scoring, HypopneaCriteria(rule), sample(night, "spo2")[:, 0])
        facts = Facts(age=night.facts.age)
        yield replace(night, scoring=scoring, facts=facts)


def _measured(model: str | Path, recordings: Iterator[Recording]) -> list[LabNight]:
    detector = Detector(model)
    scores = ((one, detector.score(replace(one, scoring=Scoring()))) for one in recordings)
    return [night for one, score in scores if (night := lab_night(detector, one, score))]


def _tested(nights: Sequence[LabNight]) -> list[str]:
    people, random, draws = sorted({one.person for one in nights}), np.random.default_rng(0), []
    for _ in range(DRAWS):
        chosen = random.choice(people, PEOPLE, replace=False)
        fit = fit_to_lab([one for one in nights if one.person in chosen])
        others = [one for one in nights if one.person not in chosen]
        before = np.array([one.index for one in others])
        after = fit.weight * np.array([one.counts[SHIFTS.index(fit.shift)] for one in others])
        bounds = np.transpose([one.bounds for one in others])
        errors = [x - x.clip(*bounds) for x in (before, after if fit.is_better else before)]
        draws.append([*np.mean(errors, axis=1), *np.abs(errors).mean(axis=1), not fit.is_better])
    table = np.array(draws)
    # A draw's bias counts by its size, so that opposite ones do not cancel.
    means = (f"{one:.1f}" for one in np.abs(table[:, :4]).mean(axis=0))
    return [*means, f"{np.mean(table[:, 3] > table[:, 2] + 0.5):.0%}", f"{table[:, 4].mean():.0%}"]


if __name__ == "__main__":
    main()
