"""A simulated person, and what happens in their night."""

import math
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from sleepnet.recording import EventKind, Stage
from sleepnet.simulate.chance import stream, wander
from sleepnet.simulate.confounders import Confounders, draw_confounders

EPOCH_S = 30
CHILD_SHARE = 0.15
KINDS = (EventKind.OBSTRUCTIVE, EventKind.CENTRAL, EventKind.MIXED, EventKind.HYPOPNEA)
OBSTRUCTIVE, CENTRAL, MIXED, HYPOPNEA, NEAR_MISS = range(5)

# A disturbance of breathing. A near miss is one that a scorer would not count: too slight, too
# short, or followed by neither a clear desaturation nor an arousal.
DISTURBANCE = np.dtype(
    [
        ("onset_s", float),
        ("duration_s", float),
        ("marked_onset_s", float),  # a scorer's bounds are a few seconds off
        ("marked_duration_s", float),
        ("kind", int),
        ("flow_lost", float),  # share of the normal breath
        ("desaturation", float),  # percentage points
        ("arousal", float),  # strength of the recovery; about 1
    ]
)


@dataclass(frozen=True)
class Sleeper:
    age: float
    ahi: float
    event_s: float
    shortest_event_s: float
    kind_shares: tuple[float, ...]
    spo2: float
    desaturation_per_s: float
    oximeter_delay_s: float
    heart_bpm: float
    heart_swing: float
    sinus_arrhythmia: float
    breaths_per_minute: float
    co2_mmhg: float
    snoring: float
    confounders: Confounders = field(default_factory=Confounders)


@dataclass(frozen=True, eq=False)
class Course:
    """A night's sleep stages, by the epoch, and its disturbances, in order of time."""

    seconds: int
    stages: NDArray[np.int8]
    disturbances: NDArray[np.void]


def age_of_child(seed: int) -> float:
    """Years from 3 to 12."""
    return float(stream(seed, "child").integers(3, 13))


def draw_sleeper(random: Generator, *, age: float | None, ahi: float | None) -> Sleeper:
    """A person from a sleep clinic's waiting list, with the age and AHI given or drawn."""
    drawn = random.integers(3, 13) if random.random() < CHILD_SHARE else random.integers(22, 80)
    age = float(drawn if age is None else age)
    child = age < 13
    severity = float(np.clip(random.lognormal(math.log(10 if child else 22), 0.7), 1, 70))
    breaths = random.uniform(17, 24) if child else random.uniform(12, 17)
    return Sleeper(
        age=age,
        ahi=severity if ahi is None else ahi,
        event_s=random.uniform(9, 15) if child else random.uniform(16, 30),
        shortest_event_s=math.ceil(120 / breaths) if child else 10,
        kind_shares=tuple(random.dirichlet([4, 1, 0.4, 4])),
        spo2=random.uniform(96.5, 99) if child else random.uniform(93.5, 98),
        desaturation_per_s=random.lognormal(math.log(0.42 if child else 0.27), 0.25),
        oximeter_delay_s=random.uniform(16, 24),
        heart_bpm=random.uniform(75, 100) if child else random.uniform(52, 78),
        heart_swing=random.uniform(0.06, 0.2),
        sinus_arrhythmia=random.uniform(0.5, 1.5) * 0.07 * math.exp(-age / 45),
        breaths_per_minute=breaths,
        co2_mmhg=random.uniform(38, 50) if child else random.uniform(35, 44),
        snoring=random.uniform(0.1, 1),
    )


def confounded(random: Generator, sleeper: Sleeper) -> Sleeper:
    """The same person with confounders, and with traits from a wider range."""
    confounders = draw_confounders(random)
    mildness, shares = confounders.mildness, np.array(sleeper.kind_shares)
    shares *= 1 - 0.9 * mildness
    shares[HYPOPNEA] += 0.9 * mildness
    return replace(
        sleeper,
        confounders=confounders,
        kind_shares=tuple(shares),
        event_s=sleeper.event_s * (1 - 0.3 * mildness),
        spo2=sleeper.spo2 - min(random.exponential(1.2), 6),
        oximeter_delay_s=random.uniform(8, 24),
        breaths_per_minute=sleeper.breaths_per_minute * random.uniform(1, 1.3),
    )


def draw_course(random: Generator, sleeper: Sleeper, seconds: int) -> Course:
    stages = _draw_stages(random, math.ceil(seconds / EPOCH_S))
    if share := sleeper.confounders.lying_awake:
        _lie_awake(random, stages, share)
    return Course(seconds, stages, _draw_disturbances(random, sleeper, stages, seconds))


def splice(random: Generator, course: Course, other: Course, share: float) -> Course:
    """`course`, with about `share` of its five-minute stretches taken from `other`."""
    replaced = np.repeat(random.random(len(course.stages) // 10 + 1) < share, 10)

    def in_replaced(source: Course) -> NDArray[np.bool_]:
        return replaced[(source.disturbances["marked_onset_s"] // EPOCH_S).astype(int)]

    both = [course.disturbances[~in_replaced(course)], other.disturbances[in_replaced(other)]]
    stages = np.where(replaced[: len(course.stages)], other.stages, course.stages)
    return Course(course.seconds, stages, np.sort(np.concatenate(both), order="onset_s"))


def _draw_stages(random: Generator, epochs: int) -> NDArray[np.int8]:
    """Cycles of about 90 minutes, with deep sleep early, REM late and short awakenings."""
    latency = min(int(random.integers(10, 50)), epochs // 20)
    stages = [Stage.WAKE] * latency
    while len(stages) < epochs:
        late = min(len(stages) / 960, 1)
        cycle = (
            (Stage.N1, 8),
            (Stage.N2, 45),
            (Stage.N3, 65 - 60 * late),
            (Stage.N2, 35),
            (Stage.REM, 15 + 50 * late),
            (Stage.WAKE, 3 + 8 * late),
        )
        for stage, usual in cycle:
            stages += [stage] * round(usual * random.lognormal(0, 0.3))
    night = np.array(stages[:epochs], dtype=np.int8)
    for start in random.integers(epochs, size=random.poisson(epochs / 100)):
        length = random.geometric(0.4)
        night[start : start + length + 2] = Stage.N1
        night[start : start + length] = Stage.WAKE
    return night


def _lie_awake(random: Generator, stages: NDArray[np.int8], share: float) -> None:
    """Wake that comes in spells, likeliest as the night begins."""
    epochs = len(stages)
    alertness = wander(random, epochs, 60) + 0.5 * wander(random, epochs, 8)
    alertness += 3 * np.exp(-np.arange(epochs) / 30)
    stages[alertness > np.quantile(alertness, 1 - share)] = Stage.WAKE


def _draw_disturbances(
    random: Generator, sleeper: Sleeper, stages: NDArray[np.int8], seconds: int
) -> NDArray[np.void]:
    """Lay a train of possible events over the night and keep the likeliest, which come in runs."""
    count = seconds // 15 + 1
    duration = sleeper.event_s * random.lognormal(0, 0.3, count)
    duration = np.clip(duration, sleeper.shortest_event_s, 90).round()
    gap = (10 + random.gamma(4, sleeper.event_s / 6, count)).round()
    onset = np.cumsum(duration + gap) - duration
    within = onset + duration < seconds
    onset, duration = onset[within], duration[within]
    first, last = (stages[(time // EPOCH_S).astype(int)] for time in (onset, onset + duration))
    asleep = (first != Stage.WAKE) & (last != Stage.WAKE)

    by_stage = np.array([0, 0.6, 0, -1.2, 0.9])  # wake, N1, N2, N3, REM
    posture = wander(random, len(onset), 14)
    likelihood = by_stage[first] + 1.2 * posture + random.normal(0, 0.6, len(onset))
    ranked = np.flatnonzero(asleep)[np.argsort(-likelihood[asleep])]
    sleep_hours = np.count_nonzero(stages != Stage.WAKE) * EPOCH_S / 3600
    scored = round(sleeper.ahi * sleep_hours)
    chosen = ranked[: scored + round(random.uniform(4, 14) * sleep_hours)]
    if per_hour := sleeper.confounders.pauses_awake:
        awake = random.permutation(np.flatnonzero(first == Stage.WAKE))
        chosen = np.append(chosen, awake[: round(per_hour * (seconds / 3600 - sleep_hours))])
    kind = random.choice(len(KINDS), size=len(chosen), p=sleeper.kind_shares)
    kind[scored:] = NEAR_MISS
    drawn = np.zeros(len(chosen), DISTURBANCE)
    drawn["marked_onset_s"], drawn["marked_duration_s"] = onset[chosen], duration[chosen]
    drawn["kind"] = kind
    return np.sort(_with_effects(random, sleeper, drawn), order="onset_s")


def _with_effects(random: Generator, sleeper: Sleeper, drawn: NDArray[np.void]) -> NDArray[np.void]:
    """Fill in what each disturbance does. The slightest events overlap with the near misses."""
    count, missed = len(drawn), drawn["kind"] == NEAR_MISS
    late, ends_late = np.clip(random.normal(0, 2, (2, count)), -4, 4).round()
    duration = np.maximum(drawn["marked_duration_s"] - late + ends_late, 6)
    lowest, highest = np.array([(0.9, 1)] * 3 + [(0.3, 0.7), (0.15, 0.5)])[drawn["kind"]].T
    mildness = sleeper.confounders.mildness
    flow_lost = random.uniform(lowest, highest)
    flow_lost[flow_lost < 0.9] *= 1 - 0.4 * mildness
    brief = missed & (random.random(count) < 0.25)
    duration[brief] = (sleeper.shortest_event_s * random.uniform(0.5, 0.95, brief.sum())).round()
    flow_lost[brief] = random.uniform(0.6, 1, brief.sum())

    debt = sleeper.desaturation_per_s * duration * flow_lost**0.6 * random.lognormal(0, 0.35, count)
    by_arousal_alone = random.random(count) < 0.12 + 0.2 * mildness
    debt *= 1 - 0.3 * mildness
    arousal = (1 - 0.5 * mildness) * np.sqrt(flow_lost) * random.lognormal(0, 0.5, count)
    drawn["onset_s"], drawn["duration_s"] = drawn["marked_onset_s"] + late, duration
    drawn["flow_lost"] = flow_lost
    drawn["desaturation"] = np.minimum(debt, np.select([missed, by_arousal_alone], [2.8, 1.5], 30))
    drawn["arousal"] = np.where(missed, 0.6, 1) * arousal
    return drawn
