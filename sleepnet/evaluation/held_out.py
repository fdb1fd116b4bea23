"""A model's estimators of the index, from nights whose people the network did not train on."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from sleepnet.evaluation.index_fit import ScoredRates, fit_estimator
from sleepnet.evaluation.inference import Inference
from sleepnet.evaluation.metrics import event_metrics
from sleepnet.evaluation.night_counts import scorers_index
from sleepnet.scoring.index import IndexEstimator
from sleepnet.scoring.night import NightScore
from sleepnet.scoring.post_processing import PostProcessing
from sleepnet.scoring.spans import count_matches, spans_of_events
from sleepnet.scoring.summary import LEAST_HOURS, not_awake_seconds, rates_of
from sleepnet.signals.prepared_night import Night

# From this event F1 on, the count of events is the best guide to the index.
RELIABLE_F1 = 0.75
# The scale of the errors in the index's root, from such a count and otherwise.
_RELIABLE_SCALE, _USUAL_SCALE = 0.25, 0.8
_MOST_NIGHTS = 200  # a dozen numbers need no more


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
    """What a model found with some of its sensors, and the `names` of the rates to go by."""

    sensors: tuple[str, ...]
    nights: list[ScoredRates]
    names: list[str]
    usual_scale: float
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
    scored = scored[:: 1 + len(scored) // _MOST_NIGHTS]
    return [one for sensors in sets if (one := _evidence(sensors, scored, rules))]


def fit_estimators(
    evidence: Sequence[Evidence], *, without: Collection[str] = ()
) -> tuple[IndexEstimator, ...]:
    """One for each set of sensors, from all the people but those in `without`."""
    found = [
        fit_estimator(
            [night for night in one.nights if night.person not in without],
            one.names,
            sensors=one.sensors,
            usual_scale=one.usual_scale,
            sleep_share=one.sleep_share,
        )
        for one in evidence
    ]
    # On a few nights chance can make fewer sensors look surer.
    return tuple(
        replace(one, spread=max(more.spread for more in found if {*one.sensors} <= {*more.sensors}))
        for one in found
    )


def _evidence(
    sensors: tuple[str, ...], held_out: Sequence[HeldOut], rules: PostProcessing
) -> Evidence | None:
    nights, shares, matches = [], list[float](), np.zeros(3)
    for one in (one for one in held_out if set(sensors) & set(one.night.sensors)):
        night, score = one.night, one.score(rules, sensors)
        # A model of kinds estimates all events, and then takes a child's central share off.
        bounds = scorers_index(night.scoring, night.facts, night.seconds, all_kinds=score.has_kinds)
        if not (score.rates and bounds) or ("spo2" in sensors and "odi_3" not in score.rates):
            continue
        least, most = bounds
        nights.append(ScoredRates(person=night.person, rates=score.rates, least=least, most=most))
        if night.scoring.events is not None:
            matches += _matches(score, night)
        shares += filter(None, [_sleep_share(score, night, most)])
    if not nights:
        return None
    share = float(np.clip(np.median(shares), 0.5, 1)) if shares else 1.0
    if event_metrics(matches)["f1"] >= RELIABLE_F1:
        return Evidence(sensors, nights, ["events"], _RELIABLE_SCALE, share)
    # The mean probability keeps mild events but lifts healthy people, which a hard count offsets.
    # A model of minutes is sure throughout each, so its mean is not on the scale of events.
    soft = "probability" if rules.learned_from == "events" else "events"
    names = [*dict.fromkeys([soft, "odi_3" if "spo2" in sensors else "events"])]
    return Evidence(sensors, nights, names, _USUAL_SCALE, share)


def _sleep_share(score: NightScore, night: Night, index: float) -> float | None:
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


def _matches(score: NightScore, night: Night) -> tuple[int, int, int]:
    found, marked = map(spans_of_events, (score.events, night.scoring.respiratory_events))
    return count_matches(found, marked), len(found), len(marked)
