"""Score one night from its probability a second, and write the result."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from sleepnet import files
from sleepnet.recording import UNSCORED, Epochs, Event, Floats
from sleepnet.scoring import summary
from sleepnet.scoring.agreement import agreement_for, described
from sleepnet.scoring.burden import hypoxic_burden
from sleepnet.scoring.index import estimate_index
from sleepnet.scoring.kinds import by_kinds, with_kinds
from sleepnet.scoring.locating import locate_events
from sleepnet.scoring.minutes import Labels, pool_minutes
from sleepnet.scoring.post_processing import PostProcessing
from sleepnet.scoring.sleep import Sleep, epoch_probability
from sleepnet.scoring.spans import events_of_spans, spans_of_events
from sleepnet.targets import KINDS, SLEEP

FORMAT_VERSION = 3  # in which a child's `index` lost its central apneas


@dataclass(frozen=True, eq=False)
class NightScore:
    """What a detector made of one night. Probabilities are NaN where nothing was valid.

    Attributes:
        probability: Of apnea, for each second.
        minute_probability: The same for each minute.
        minutes: 1 for apnea, 0 for normal, and -1 where nothing was valid.
        events: The apneas and hypopneas.
        summary: The night's figures, as in summary.json.
        rules: The model's, for the sleeper's age.
        rates: What the index is estimated from. None on a night that gets no index.
        sleep: From a model that learned sleep, its `probability` each 30 s. Otherwise None.
    """

    probability: Floats
    minute_probability: Floats
    minutes: Labels
    events: tuple[Event, ...]
    summary: dict[str, Any]
    rules: PostProcessing
    rates: dict[str, float] | None = None
    sleep: Sleep | None = None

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
    has_index: bool = True,
) -> NightScore:
    """`spo2`, end-tidal `co2` and `pulse` have a value a second, NaN where invalid.

    Sleep stages change the summary only: minutes and events are the detector's alone. Given
    `events` are taken as they are, in place of those that the rules would find.
    `hours_by_sensor` has the valid hours of each sensor that the model takes. If it is given
    without SpO2, that is summarised, but places no event. `targets` has the model's other outputs.
    Without `has_index`, the night gets no rate of events.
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
    figures |= added
    if KINDS in targets:
        events = with_kinds(events, targets[KINDS])
        figures = by_kinds(figures, events, counted)
    minutes = np.where(scored, apnea, UNSCORED).astype(np.int8)
    return NightScore(
        probability, minute_probability, minutes, events, figures, for_age, rates, sleep
    )


def write_night(
    folder: Path,
    score: NightScore,
    *,
    extra: Mapping[str, Any] | None = None,
    labeller: str | None = None,
    start_s: int = 0,
) -> None:
    """Write minutes.csv, events.csv, any sleep.csv, and summary.json with `extra`.

    The name of a `labeller` that is a model goes beside each event, under `model_labelled`.
    The night begins `start_s` into its recording, from whose start the times are counted.
    """
    _write_steps(
        folder / "minutes.csv",
        "apnea",
        score.minute_probability,
        Epochs(score.minutes, 60),
        start_s,
    )
    header = ["onset_s", "duration_s", *["kind"] * score.has_kinds]
    rows = (
        (round(start_s + one.onset_s, 3), round(one.duration_s, 3), one.kind)
        for one in score.events
    )
    files.write_csv(
        folder / "events.csv",
        header + ["model_labelled"] * bool(labeller),
        ([*row[: len(header)], *[labeller] * bool(labeller)] for row in rows),
    )
    if score.sleep:
        _write_steps(
            folder / "sleep.csv", "asleep", score.sleep.probability, score.sleep.decided, start_s
        )
    content = {"format_version": FORMAT_VERSION, **(extra or {}), **score.summary}
    files.write_json(folder / "summary.json", content)


def _write_steps(
    path: Path, decision: str, probability: Floats, decided: Epochs, start_s: int
) -> None:
    rows = (
        (
            start_s + step * decided.epoch_s,
            *((None, None) if value == UNSCORED else (round(chance, 6), value)),
        )
        for step, (chance, value) in enumerate(
            zip(probability.tolist(), decided.values.tolist(), strict=True)
        )
    )
    files.write_csv(path, ("start_s", "probability", decision), rows)
