"""Each labeller against the scorers, in folds by person: `python -m benchmarks.pseudo_labels`.

A table's last row asks how well events are placed when the scorers' own minutes are given.
"""

import argparse
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from benchmarks.data import dataset
from sleepnet.cli.console import print_table
from sleepnet.config import compose_config
from sleepnet.datamodules.cohort import DataSource, load_cohort
from sleepnet.datamodules.splitters import KFold
from sleepnet.evaluation.night_counts import count_night
from sleepnet.evaluation.reports import evaluate
from sleepnet.experiments.labelling import score_labels
from sleepnet.experiments.resolve import instantiate_part
from sleepnet.labels import labeller as labellers
from sleepnet.labels.expert import Expert
from sleepnet.recording import Epochs, Facts, Scoring
from sleepnet.scoring.minutes import labels_of, minute_labels
from sleepnet.scoring.night import NightScore
from sleepnet.signals.prepared_night import Night

FOREST = {"name": "isolation_forest"}
RAW = {"name": "isolation_forest_raw"}
RULE = {"name": "desaturation_rule"}
CALIBRATED = FOREST | {"calibrate": True}
OXIMETER = ("spo2", "pulse")
# A trial is a title, a labeller, the sensors that it may see (None: all), and whether to fit it.
TRIALS: dict[str, list[tuple[str, dict[str, Any], Sequence[str] | None, bool]]] = {
    "hugcdn2014-oxi": [
        ("isolation_forest", FOREST, None, True),
        ("  its rules of thumb alone", FOREST, None, False),
        ("  SpO2 only", FOREST, ("spo2",), True),
        ("  pulse only", FOREST, ("pulse",), True),
        ("desaturation_rule", RULE, None, True),
        ("isolation_forest_raw", RAW, None, True),
    ],
    "apnea-ecg": [
        ("isolation_forest", FOREST, None, True),
        ("  calibrated", CALIBRATED, None, True),
    ],
    "domino": [
        ("isolation_forest", FOREST, None, True),
        ("  its rules of thumb alone", FOREST, None, False),
        ("  calibrated", CALIBRATED, None, True),
        ("  SpO2 only", FOREST, ("spo2",), True),
        ("desaturation_rule", RULE, None, True),
        ("isolation_forest_raw", RAW, None, True),
    ],
    "simulated": [
        ("isolation_forest", FOREST, None, True),
        ("  SpO2 and pulse only", FOREST, OXIMETER, True),
        ("desaturation_rule", RULE, None, True),
    ],
}
PLACED_BY = {"events placed in the true minutes": None, "the same, by no sensor": ()}
HEADER = ("labels", "kappa (95%)", "sens.", "spec.", "event F1", "index error", "bias")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", nargs="+", choices=TRIALS, default=list(TRIALS))
    parser.add_argument("--seed", type=int, default=0, help="of the forests and the folds")
    options = parser.parse_args()
    for name in options.data:
        nights = load_cohort(DataSource(None if name == "simulated" else dataset(name))).nights
        rows = []
        for title, settings, sensors, fitted in TRIALS[name]:
            scores = _in_folds(nights, settings, sensors, fitted=fitted, seed=options.seed)
            rows.append((title, *_figures(scores)))
        # HuGCDN2014-OXI has neither events nor an AHI.
        for title, sensors in PLACED_BY.items() if name != "hugcdn2014-oxi" else ():
            scores = ((night, _from_scorers_minutes(night, sensors)) for night in nights)
            rows.append((title, None, None, None, *_figures(scores)[3:]))
        reference = "simulator" if name == "simulated" else "scorers"
        print_table(f"{name}, {len(nights)} nights, against the {reference}", HEADER, rows)


def _in_folds(
    nights: Sequence[Night],
    settings: dict[str, Any],
    sensors: Sequence[str] | None,
    *,
    fitted: bool,
    seed: int,
) -> Iterator[tuple[Night, NightScore]]:
    folds = min(5, len({night.person for night in nights}))
    seen = {night: _as_seen(night, sensors, counted="calibrate" in settings) for night in nights}
    node = compose_config("label", [f"labels={settings['name']}"])["labels"] | settings
    for others, test in KFold(folds, seed).divide(nights, ()):
        teachers = [seen[night] for night in others if fitted]
        labeller = labellers.fitted(instantiate_part(node, "labels", seed=seed), teachers)
        yield from ((night, score_labels(seen[night], labeller)) for night in test)


def _as_seen(night: Night, sensors: Sequence[str] | None, *, counted: bool) -> Night:
    """The night without its scorers' marks. The stages stay, to make the index an AHI."""
    events = None if night.scoring.events is None else len(night.scoring.respiratory_events)
    facts = replace(night.facts, events=events) if counted else Facts(age=night.facts.age)
    kept = tuple(sensor for sensor in night.sensors if sensors is None or sensor in sensors)

    def only_kept(read: Callable[[str], np.ndarray]) -> Callable[[str], np.ndarray]:
        return lambda sensor: read(sensor) if sensor in kept else read(sensor) * np.nan

    return replace(
        night,
        sensors=kept,
        scoring=Scoring(stages=night.scoring.stages),
        facts=facts,
        levels=only_kept(night.levels),
        means=only_kept(night.means),
    )


def _from_scorers_minutes(night: Night, sensors: Sequence[str] | None) -> NightScore:
    minutes = Epochs(minute_labels(labels_of(night.scoring, night.seconds), night.seconds), 60)
    given = _as_seen(night, sensors, counted=False)
    given = replace(given, scoring=Scoring(minutes=minutes, stages=night.scoring.stages))
    return score_labels(given, Expert())


def _figures(scores: Iterator[tuple[Night, NightScore]]) -> list[str | None]:
    night_counts = (
        count_night(score, night.scoring, night=night.id, person=night.person, facts=night.facts)
        for night, score in scores
    )
    report = evaluate(night_counts, reference="scorers")
    minutes, events, index = report["minutes"], report["events"], report["index"]
    low, high = minutes["intervals"]["kappa"]
    return [
        f"{minutes['kappa']:.3f} ({low:.2f} to {high:.2f})",
        f"{minutes['sensitivity']:.2f}",
        f"{minutes['specificity']:.2f}",
        events and f"{events['f1']:.2f}",
        index and f"{index['mean_absolute_error']:.1f}",
        index and f"{index['bias']:+.1f}",
    ]


if __name__ == "__main__":
    main()
