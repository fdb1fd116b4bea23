"""A model's estimators of the index, from nights whose people the network did not train on."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

from sleepnet.evaluation.index_fit import (
    FEWEST_NIGHTS,
    ScoredRates,
    fit_estimator,
    usual_sleep_share,
)
from sleepnet.evaluation.inference import Inference
from sleepnet.evaluation.night_counts import scorers_index
from sleepnet.recording import Recording
from sleepnet.scoring.index import IndexEstimator
from sleepnet.scoring.night import NightScore
from sleepnet.scoring.post_processing import PostProcessing
from sleepnet.scoring.spans import spans_of_events
from sleepnet.scoring.summary import LEAST_HOURS, not_awake_seconds, rates_of
from sleepnet.signals.prepared_night import Night

_MOST_NIGHTS = 200  # three numbers need no more


@dataclass(frozen=True)
class HeldOut:
    """A night, and a model that never saw it."""

    night: Night
    inference: Inference

    def score(self, rules: PostProcessing, sensors: tuple[str, ...]) -> NightScore:
        """From some of the model's sensors, and as if the night had no stages."""
        return self.inference.with_only(sensors).score(self.night, rules, with_stages=False)


def sensor_sets(sensors: tuple[str, ...]) -> list[tuple[str, ...]]:
    """All of them, all but each one, and each one alone."""
    fewer = [tuple(other for other in sensors if other != sensor) for sensor in sensors]
    return list(filter(None, dict.fromkeys([sensors, *fewer, *zip(sensors)])))


@dataclass(frozen=True)
class Evidence:
    """What a model found with some of its sensors."""

    sensors: tuple[str, ...]
    nights: list[ScoredRates]
    sleep_share: float


def gather_evidence(
    held_out: Sequence[HeldOut], rules: PostProcessing, sets: Sequence[tuple[str, ...]]
) -> list[Evidence]:
    """For each set of sensors that some night with a scorers' figure has."""
    scored = [
        one
        for one in held_out
        if one.night.scoring.events is not None or one.night.facts.scores_the_night
        if one.night.seconds >= 3600 * LEAST_HOURS
    ]
    if len(scored) < FEWEST_NIGHTS:
        return []
    scored = scored[:: 1 + len(scored) // _MOST_NIGHTS]
    return [one for sensors in sets if (one := _evidence(sensors, scored, rules))]


def fit_estimators(
    evidence: Sequence[Evidence], *, without: Collection[str] = ()
) -> tuple[IndexEstimator, ...]:
    """One for each set of sensors, from all the people but those in `without`."""
    fitted = (
        fit_estimator(
            [night for night in one.nights if night.person not in without],
            sensors=one.sensors,
            sleep_share=one.sleep_share,
        )
        for one in evidence
    )
    found = list(filter(None, fitted))
    # On a few nights chance can make fewer sensors look surer.
    return tuple(
        replace(one, spread=max(more.spread for more in found if {*one.sensors} <= {*more.sensors}))
        for one in found
    )


def _evidence(
    sensors: tuple[str, ...], held_out: Sequence[HeldOut], rules: PostProcessing
) -> Evidence | None:
    nights, shares = [], list[float]()
    for one in (one for one in held_out if set(sensors) & set(one.night.sensors)):
        night, score = one.night, one.score(rules, sensors)
        # A model of kinds estimates all events, and then takes a child's central share off.
        bounds = scorers_index(night.scoring, night.facts, night.seconds, all_kinds=score.has_kinds)
        if not (score.rates and bounds) or ("spo2" in sensors and "odi_3" not in score.rates):
            continue
        least, most = bounds
        nights.append(ScoredRates(person=night.person, rates=score.rates, least=least, most=most))
        shares += filter(None, [sleep_share_of(score, night, most)])
    if not nights:
        return None
    return Evidence(sensors, nights, usual_sleep_share(shares))


def sleep_share_of(score: NightScore, night: Night | Recording, index: float) -> float | None:
    """The model's rate over the whole night by that over sleep or, without stages, the scorers'."""
    if (asleep := not_awake_seconds(night.scoring.stages, night.seconds)) is not None:
        rates = rates_of(score.probability, spans_of_events(score.events), asleep)
        return (
            score.rates["events"] / rates["events"]
            if score.rates and rates and rates["events"]
            else None
        )
    marked = len(night.scoring.respiratory_events)
    return 3600 * marked / night.seconds / index if marked and index else None
