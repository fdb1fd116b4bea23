"""The default labeller: one-sided forests, shared between nights, on every sensor present.

Where airflow or effort is valid, a forest judges each drop in breathing, and the labels are
events. Elsewhere another judges each minute.

A drop is a fall to under 70% of the surrounding breaths that lasts as long as an event. Its signs
are its depth and length, the dip in SpO2 5 to 30 s after it, and the surge in heart rate, rise in
CO2 and snort at its end. A minute's signs are its dips, surges, rises and bursts, and how SpO2 and
the heart rate cycle in the minutes around it. A wearable's or a declared sensor adds how far its
levels rise and fall, and a declared one with the front end `breathing` also counts as effort.

Rules of thumb first sort the cases into suspect and clear. A drop is suspect if it is of 50% or
more, or is followed by a 3-point dip. A minute is suspect if it has a 4-point dip or, without SpO2,
strong cycling of the heart. The forest grows on the clear cases of up to 200 training nights. With
fewer than 20 cases of either kind, the rules decide alone.

The dips and drops are clinical conventions. The signs, their windows and the level of cycling were
chosen by looking at agreement on the benchmark's nights. That level is an adult's, from ECG, and is
untested on children and on an oximeter's smoothed pulse.
"""

from bisect import bisect_left
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache

import numpy as np

from sleepnet.config.arguments import Seed
from sleepnet.errors import SleepNetError
from sleepnet.evaluation.metrics import confusion_of, decision_metrics
from sleepnet.evaluation.thresholds import middle_of_best
from sleepnet.labels.calibration import doctors_count, warn_if_missed
from sleepnet.labels.one_sided import OneSidedForest
from sleepnet.labels.signs import cases_of
from sleepnet.recording import UNSCORED, Epochs, Floats
from sleepnet.scoring.clinical import shortest_event_s
from sleepnet.scoring.locating import candidate_events, events_among, kept_apart
from sleepnet.scoring.minutes import event_labels, labels_of, lead_of, minute_labels
from sleepnet.scoring.spans import Spans
from sleepnet.signals.prepared_night import Night

# A forest sees a few thousand cases, so more nights would cost time and add nothing.
_MOST_NIGHTS = 200
_MOST_SCORED = 20
_PRIOR_PEOPLE = 20  # how many scored people the rules of thumb are worth
_MARGINS = np.linspace(-0.15, 0.15, 31).round(2).tolist()


class SharedForests:
    """Isolation forests, fitted across nights on the signs of apnea in every sensor present.

    Args:
        seed: Of the forests.
        calibrate: Mark as many events in each night as the manifest's count, AHI or class says.
    """

    def __init__(self, *, seed: Seed = 0, calibrate: bool = False) -> None:
        self.seed = seed
        self.calibrate = calibrate
        self.margin = 0.0  # by which a case must be odder than the rules of thumb ask
        self.minute_forest, self.drop_forest = OneSidedForest(seed), OneSidedForest(seed)

    def cache_night(self, night: Night) -> None:
        cases_of(night)

    def fit(self, nights: Sequence[Night]) -> None:
        order = np.random.default_rng(self.seed).permutation(len(nights))
        chosen = [cases_of(nights[index]) for index in order[:_MOST_NIGHTS]]
        self.minute_forest.fit([minutes for minutes, *_ in chosen])
        self.drop_forest.fit([drops for _, drops, *_ in chosen])

    def agree_with(self, scored: Sequence[Night]) -> None:
        """Move the margin towards where these nights' minutes agree best with their scorers."""
        confusions = np.zeros((len(_MARGINS), 2, 2))
        for night in scored[:: 1 + len(scored) // _MOST_SCORED]:
            with suppress(SleepNetError):  # it has no sensor that the forests take
                above, lead_s = self._labels_above(night), lead_of(night.scoring.minutes)
                marks = labels_of(night.scoring, night.seconds)
                assert marks is not None
                theirs = minute_labels(marks, night.seconds, lead_s)
                for row, margin in enumerate(_MARGINS):
                    ours = minute_labels(above(margin), night.seconds, lead_s)
                    known = (ours >= 0) & (theirs >= 0)
                    confusions[row] += confusion_of(theirs[known], ours[known])
        kappas = np.nan_to_num(decision_metrics(confusions)["kappa"])
        people = len({night.person for night in scored})
        trust = people / (people + _PRIOR_PEOPLE)
        self.margin = trust * middle_of_best(_MARGINS, kappas) if kappas.max() > 0 else 0.0

    def label(self, night: Night) -> Epochs:
        return self._labels_above(night)(self.margin)

    def _labels_above(self, night: Night) -> Callable[[float], Epochs]:
        """A night's labels for any margin."""
        minutes, drops, spans, breathing = cases_of(night)
        minute_margins = self.minute_forest.margins(minutes)
        drop_margins = self.drop_forest.margins(drops)
        spo2, pulse = night.means("spo2"), night.means("pulse")
        valid = breathing | np.isfinite(spo2) | np.isfinite(pulse)
        if not valid.any():
            raise SleepNetError(
                f"{night.id}: labels=isolation_forest needs valid SpO2, airflow, effort or "
                "heartbeats. Use labels=expert or labels=model."
            )
        shortest_s = shortest_event_s(night.facts.age)
        candidates = cache(
            lambda: night.remembered("candidates", lambda: [*candidate_events(spo2, pulse)])
        )

        def events_above(margin: float) -> Spans:
            apnea = np.repeat(minute_margins > margin, 60)[: night.seconds] & ~breathing
            located = events_among(apnea, candidates(), shortest_s)
            return kept_apart(np.vstack([spans[drop_margins > margin], located]), shortest_s)

        def labels_above(margin: float) -> Epochs:
            if self.calibrate:
                count = doctors_count(night, int(valid.sum()), len(events_above(margin)))
                margin = _margin_for(count, events_above, np.append(minute_margins, drop_margins))
                warn_if_missed(night, count, len(events_above(margin)))
            if breathing.any():
                return event_labels(events_above(margin), valid)
            minutes = np.where(np.isfinite(minute_margins), minute_margins > margin, UNSCORED)
            return Epochs(minutes.astype(np.int8), 60)

        return labels_above


def _margin_for(count: int, events_above: Callable[[float], Spans], margins: Floats) -> float:
    """The margin that leaves the nearest number of events to `count`."""
    falling = [*np.unique(margins[np.isfinite(margins)])[::-1].tolist(), -np.inf]
    excess = cache(lambda margin: len(events_above(margin)) - count)
    enough = bisect_left(falling, 0, key=excess)
    return min(falling[max(enough - 1, 0) : enough + 1], key=lambda margin: abs(excess(margin)))
