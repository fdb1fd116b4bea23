"""Fit a trained model's threshold, index and interval to one lab's nights.

The threshold is the one whose events, or else minutes, agree best with the lab's marks. Where the
lab gave only figures, it is the one whose count comes closest to those. One weight on the count
then removes what is left of the bias. Both are fitted again without each person in turn, and the
errors on those left out decide whether the new rules are better, and how wide the interval is.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from sleepnet.errors import SleepNetError
from sleepnet.evaluation.index_fit import FEWEST_PEOPLE, OFFSET, root_errors, usual_sleep_share
from sleepnet.evaluation.metrics import decision_metrics, event_metrics
from sleepnet.recording import Floats
from sleepnet.scoring.index import COVERAGE, IndexEstimator, bounded
from sleepnet.scoring.minutes import logit, sigmoid
from sleepnet.scoring.post_processing import PostProcessing

# Of the thresholds, in log odds. The smallest come first, and so win a tie.
SHIFTS = sorted(np.arange(-2, 4.1, 0.5).tolist(), key=abs)
_NARROW = 0.25  # on the interval's scale; a few marks in doubt leave the lab's index a range
_WEIGHTS = np.array(sorted((2 ** np.linspace(-2, 2, 81)).round(3), key=lambda x: abs(math.log(x))))


@dataclass(frozen=True, kw_only=True)
class LabNight:
    """What a model finds in a night at each of `SHIFTS`, beside the lab's index.

    Attributes:
        person: Who slept.
        bounds: The least and the most that the lab's index can be.
        index: The model's, by its present rules.
        counts: Its events an hour, [shifts].
        events: Its matched and its found events, and the lab's, [shifts, 3]. Zero without those.
        minutes: The confusion of its minutes with the lab's, [shifts, 2, 2]. Likewise.
        sleep_share: A rate over the whole night by that over sleep, if the night tells.
    """

    person: str
    bounds: tuple[float, float]
    index: float
    counts: Floats
    events: Floats
    minutes: Floats
    sleep_share: float | None = None


@dataclass(frozen=True, kw_only=True)
class LabFit:
    """`before` and `after` are each night's signed error, the second with its person left out."""

    shift: float
    weight: float
    spread: float
    sleep_share: float
    exact_nights: int
    people: int
    before: Floats
    after: Floats
    is_better: bool

    def applied_to(self, rules: PostProcessing, sensors: Sequence[str]) -> PostProcessing:
        """The nights had these `sensors`. With fewer, an interval does not get narrower."""
        new = IndexEstimator(
            sensors=tuple(sensors),
            weights={"events": self.weight},
            spread=self.spread,
            offset=OFFSET,
            sleep_share=self.sleep_share,
            nights=self.exact_nights,
        )
        estimators = [
            replace(new, sensors=old.sensors, spread=max(new.spread, old.spread))
            for old in rules.estimators
            if not {*sensors} <= {*old.sensors}
        ]
        return replace(shifted(rules, self.shift), estimators=(new, *estimators))


def shifted(rules: PostProcessing, shift: float) -> PostProcessing:
    """With each threshold of apnea moved by so much in log odds."""
    names = ("second_threshold", "minute_threshold", "offset_threshold") if shift else ()
    own = {name: value for name in names if (value := getattr(rules, name)) is not None}
    moved = {name: round(float(sigmoid(logit(value) + shift)), 4) for name, value in own.items()}
    return replace(rules, **moved)  # type: ignore[arg-type]


def fit_to_lab(nights: Sequence[LabNight]) -> LabFit:
    """The new rules are better if they gain more than the standard error over people."""
    least, most = np.reshape([one.bounds for one in nights], (-1, 2)).T
    people = np.array([one.person for one in nights])
    is_exact = root_errors(least, most, most) <= _NARROW
    if (known := len({*people[is_exact]})) < FEWEST_PEOPLE:
        raise SleepNetError(
            f"Calibrating needs nights of {FEWEST_PEOPLE} people who did not train the model, each "
            f"of 2 hours or more with scored events or an AHI, and there are {known}. Add "
            f"{FEWEST_PEOPLE - known} more, or list their AHIs in a manifest."
        )
    counts = np.array([one.counts for one in nights])
    events, minutes = (np.array([getattr(one, x) for one in nights]) for x in ("events", "minutes"))

    def fitted(own: np.ndarray) -> tuple[int, float]:
        def misfit(indices: Floats) -> Floats:
            return (root_errors(indices, least[own], most[own]) ** 2).sum(axis=-1)

        if events[own].any():
            merit = event_metrics(events[own].sum(axis=0))["f1"]
        elif minutes[own].any():
            merit = decision_metrics(minutes[own].sum(axis=0))["kappa"]
        else:
            merit = -misfit(counts[own].T)
        at = int(np.nan_to_num(merit).argmax())
        return at, float(_WEIGHTS[misfit(np.outer(_WEIGHTS, counts[own, at])).argmin()])

    held_out = np.empty(len(nights))
    for own in (people == person for person in np.unique(people)):
        at, weight = fitted(~own)
        held_out[own] = bounded(weight * counts[own, at], counts[own, at])
    indices = np.array([one.index for one in nights]), held_out
    before, after = (index - index.clip(least, most) for index in indices)
    gains = [(abs(before) - abs(after))[people == person].mean() for person in np.unique(people)]
    spread = np.quantile(root_errors(held_out, least, most)[is_exact], COVERAGE, method="weibull")
    shares = [one.sleep_share for one in nights if one.sleep_share]
    at, weight = fitted(np.ones(len(nights), bool))
    return LabFit(
        shift=SHIFTS[at],
        weight=weight,
        spread=round(float(spread), 4),
        sleep_share=round(usual_sleep_share(shares), 4),
        exact_nights=int(is_exact.sum()),
        people=len(gains),
        before=before,
        after=after,
        is_better=bool(np.mean(gains) > np.std(gains, ddof=1) / math.sqrt(len(gains))),
    )
