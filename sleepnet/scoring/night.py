"""Score one night from its probability a second."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from importlib import import_module
from typing import Any

import numpy as np

from sleepnet.recording import UNSCORED, Epochs, Event, EventKind, Floats
from sleepnet.scoring import summary
from sleepnet.scoring.agreement import agreement_for, described
from sleepnet.scoring.burden import hypoxic_burden
from sleepnet.scoring.index import estimate_index
from sleepnet.scoring.kinds import by_kinds, with_kinds
from sleepnet.scoring.locating import locate_events
from sleepnet.scoring.minutes import Labels, pool_minutes
from sleepnet.scoring.position import by_position
from sleepnet.scoring.post_processing import PostProcessing
from sleepnet.scoring.sleep import Sleep, epoch_probability
from sleepnet.scoring.spans import Spans, events_of_spans, spans_of_events
from sleepnet.scoring.target_scores import TargetScore
from sleepnet.targets import EVENTS, KINDS, SLEEP, Target


@dataclass(frozen=True, eq=False)
class NightScore:
    """What a detector made of one night. Probabilities are NaN where nothing was valid.

    Attributes:
        probability: Of apnea, for each second. A model without events gives its first target's.
        minute_probability: The same for each minute.
        minutes: 1 for apnea, 0 for normal, and -1 where nothing was valid.
        events: The apneas and hypopneas.
        summary: The night's figures, as in summary.json.
        rules: The model's, for the sleeper's age.
        rates: What the index is estimated from. None on a night that gets no index.
        sleep: From a model that learned sleep, its `probability` each 30 s. Otherwise None.
        targets: By name, the spans or classes of each declared target.
        probabilities: By target, what the model gave each second, to score again by other rules.
    """

    probability: Floats
    minute_probability: Floats
    minutes: Labels
    events: tuple[Event, ...]
    summary: dict[str, Any]
    rules: PostProcessing
    rates: dict[str, float] | None = None
    sleep: Sleep | None = None
    targets: Mapping[str, TargetScore] = field(default_factory=dict)
    probabilities: Mapping[str, Floats] = field(default_factory=dict)

    @property
    def spans(self) -> Spans:
        """The start and end of each event or, without events, of a first target's spans."""
        first = None if self.has_events else next(iter(self.targets.values()), None)
        return first.spans if first and not first.target.classes else spans_of_events(self.events)

    def _repr_png_(self) -> bytes:
        """How a notebook draws it. Plots lie above scoring, so they are looked up only now."""
        return import_module("sleepnet.report.night_plot").score_picture(self)

    @property
    def has_events(self) -> bool:
        """Whether the model detects apneas at all."""
        return self.summary["events"] is not None

    @property
    def has_kinds(self) -> bool:
        return KINDS in self.summary


def score_night(
    probability: Floats,
    rules: PostProcessing,
    *,
    spo2: Floats | None = None,
    co2: Floats | None = None,
    pulse: Floats | None = None,
    stages: Epochs | None = None,
    age: float | None = None,
    events: tuple[Event, ...] | None = None,
    hours_by_sensor: Mapping[str, float] | None = None,
    targets: Mapping[str, Floats] | None = None,
    declared: Sequence[Target] = (),
    supine: Floats | None = None,
    has_index: bool = True,
) -> NightScore:
    """`spo2`, end-tidal `co2`, `pulse` and `supine` have a value a second, NaN where invalid.

    Sleep stages change the summary only: minutes and events are the detector's alone. Given
    `events` are taken as they are, in place of those that the rules would find.
    `hours_by_sensor` has the valid hours of each sensor that the model takes. If it is given
    without SpO2, that is summarised, but places no event. `targets` has the model's other outputs,
    and `declared` the entries of any that are not SleepNet's. Without `has_index`, the night gets
    no rate of events.
    """
    valid = np.isfinite(probability)
    minute_probability = pool_minutes(probability, rules.learned_from)
    scored = np.isfinite(minute_probability)
    for_age = rules.for_age(age)
    apnea = for_age.decide_minutes(probability)
    if events is None:
        if rules.learned_from == "events":
            spans = for_age.find_events(probability)
        else:
            seconds = np.repeat(apnea, 60)[: len(valid)] & valid
            own_spo2 = spo2 if hours_by_sensor is None or "spo2" in hours_by_sensor else None
            spans = locate_events(
                seconds, spo2=own_spo2, pulse=pulse, shortest_s=for_age.shortest_event_s
            )
        events = events_of_spans(spans)
    targets, by_sensor = targets or {}, hours_by_sensor or {}
    agreements = {
        target: agreement_for(rules.agreements, target, valid.sum() / 3600, by_sensor)
        for target in targets
    }
    added = {target: described(agreement) for target, agreement in agreements.items()}
    asleep = scored_asleep = summary.not_awake_seconds(stages, len(valid))
    sleep = None
    if SLEEP in targets:
        sleep = Sleep(epoch_probability(targets[SLEEP]), rules.sleep_threshold)
        detected = valid & sleep.asleep_seconds(len(valid))
        hours = detected.sum() / 3600
        is_proven = (agreement := agreements[SLEEP]) and agreement.is_proven
        is_used = bool(asleep is None and is_proven and hours >= summary.LEAST_HOURS)
        asleep = detected if is_used else asleep
        added[SLEEP] |= {"hours": round(float(hours), 2), "counted_over": is_used}
    spans, counted = spans_of_events(events), valid if asleep is None else valid & asleep
    oxygen = summary.summarise_oxygen(spo2, asleep, burden=hypoxic_burden(spo2, spans, counted))
    estimate, rates = None, summary.rates_of(probability, spans, asleep) if has_index else None
    if rates and oxygen and oxygen["odi_3"] is not None:
        rates["odi_3"] = oxygen["odi_3"]
    if rates and rules.estimators:
        # Estimators were fitted without stages, and so over detected sleep if that is counted.
        estimate = estimate_index(
            rules.estimators,
            rates,
            hours=valid.sum() / 3600,
            hours_by_sensor=by_sensor,
            asleep=scored_asleep is not None,
        )
    staged = summary.asleep_seconds(stages, len(valid))
    figures = {
        **summary.summarise_breathing(
            spans, valid, asleep, age, rates, estimate, staged_sleep=staged
        ),
        "calibrated": bool(rules.estimators),
        "event_bounds": "detected" if rules.learned_from == "events" else "estimated",
        "scored_minutes": int(scored.sum()),
        "apnea_minutes": int(apnea.sum()),
        "spo2": oxygen,
        "co2": summary.summarise_co2(co2, asleep, age),
    }
    own = {x.name: TargetScore(x, targets[x.name], rules.for_target(x.name)) for x in declared}
    figures |= added | {name: added[name] | one.figures() for name, one in own.items()}
    figures |= {"targets": [*own]} if own else {}
    if KINDS in targets:
        events = with_kinds(events, targets[KINDS])
        figures = by_kinds(figures, events, counted)
    is_obstructive = figures["uncounted_events"]["central"]
    indexed = (one for one in events if not (is_obstructive and one.kind is EventKind.CENTRAL))
    figures["position"] = by_position(supine, spans_of_events(indexed), counted, figures["index"])
    minutes = np.where(scored, apnea, UNSCORED).astype(np.int8)
    given = {EVENTS: probability, **targets}
    return NightScore(
        probability, minute_probability, minutes, events, figures, for_age, rates, sleep, own, given
    )


def without_events(score: NightScore, probability: Floats) -> NightScore:
    """For a model that looks for no apneas, whose night must not read as one that has none."""
    oxygen = score.summary["spo2"] and score.summary["spo2"] | {"hypoxic_burden": None}
    unknown = dict.fromkeys(("events", "apnea_minutes", "event_bounds", "position"))
    return replace(
        score,
        probability=probability,
        minute_probability=np.full_like(score.minute_probability, np.nan),
        minutes=np.full_like(score.minutes, UNSCORED),
        summary=score.summary | unknown | {"spo2": oxygen},
    )
