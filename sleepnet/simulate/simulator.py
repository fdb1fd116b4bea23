"""A whole simulated night as a Recording."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property, partial

import numpy as np

from sleepnet.errors import SleepNetError, unknown_choice
from sleepnet.recording import (
    SENSORS,
    Epochs,
    Event,
    Facts,
    Floats,
    Recording,
    Scoring,
    Signal,
    Stage,
)
from sleepnet.simulate import heart, instruments, wearables
from sleepnet.simulate.body import Body
from sleepnet.simulate.chance import stream
from sleepnet.simulate.sleeper import (
    EPOCH_S,
    KINDS,
    NEAR_MISS,
    confounded,
    draw_course,
    draw_sleeper,
    splice,
)
from sleepnet.simulate.sound import Sound

# Each sensor's channel label and what measures it. Sounds make their own samples.
_CHANNELS: dict[str, tuple[str, Callable[[Body], Floats] | None]] = {
    "spo2": ("SpO2", instruments.spo2),
    "pulse": ("Pulse", instruments.pulse),
    "co2": ("CO2", instruments.co2),
    "airflow": ("Airflow", instruments.airflow),
    "thorax": ("Thorax", instruments.thorax),
    "abdomen": ("Abdomen", instruments.abdomen),
    "rip_sum": ("RIP Sum", instruments.rip_sum),
    "snore": ("Snore", None),
    "ecg": ("ECG", heart.ecg),
    "audio": ("Audio", None),
}
SIMULATED_SENSORS = tuple(name for name in SENSORS if name in _CHANNELS or name == "rr")  # a lab's
_WORN: dict[str, dict[str, Callable[[Body], Floats]]] = {
    "ppg": {"PPG": wearables.ppg},
    "acc": {f"Acc {x}": partial(wearables.acceleration, axis=at) for at, x in enumerate("XYZ")},
    "movement": {"Activity": wearables.movement},
}
_MARKS = ["marked_onset_s", "marked_duration_s", "kind"]
START = datetime(2000, 1, 1, 22, 30)


def simulate_night(
    seed: int,
    *,
    hours: float = 8,
    sensors: Sequence[str] | None = None,
    noise: Mapping[str, float] | None = None,
    age: float | None = None,
    ahi: float | None = None,
    confounders: bool = False,
    scored: bool = True,
) -> Recording:
    """One person's night, with its true events and sleep stages.

    Samples are made when they are first sliced.

    Args:
        seed: It fixes the person and the events, whichever sensors are asked for.
        hours: From a minute to 48 hours.
        sensors: None is a sleep lab's: all but `ppg`, `acc` and `movement`. `rr` comes as
            `Recording.beats`, and a derived sensor, such as `edr`, as its source.
        age: In years, in place of the drawn one.
        ahi: Likewise. One that the night has no room for is capped; `facts` has the one reached.
        noise: For a sensor, the share of the night from 0 to 1 in which it follows an unrelated
            night instead of this one. At 1 it looks as real as ever and tells nothing.
        confounders: Add what makes real nights hard: long wake with erratic breathing, mild
            hypopneas, and sensors that distort, clip and shift.
        scored: If False, the night has no events, stages or AHI.

    Example:
        >>> simulate_night(3, hours=8, sensors=["spo2", "pulse"], age=6, ahi=12).scoring.events
    """
    wanted = {_source_of(name) for name in (SIMULATED_SENSORS if sensors is None else sensors)}
    shares = {_source_of(name): share for name, share in (noise or {}).items()}
    _check(seed, hours, shares, {"age": age, "ahi": ahi})
    seconds = round(hours * 3600)
    random = stream(seed, "night")
    sleeper = draw_sleeper(random, age=age, ahi=ahi)
    sleeper = confounded(random, sleeper) if confounders else sleeper
    body = Body(seed, sleeper, draw_course(random, sleeper, seconds))
    seen_by = {name: _misled(body, name, shares.get(name, 0)) for name in wanted}

    marked = body.course.disturbances[body.course.disturbances["kind"] != NEAR_MISS]
    events = tuple(
        Event(onset_s, duration_s, KINDS[kind])
        for onset_s, duration_s, kind in marked[_MARKS].tolist()
    )
    sleep_hours = np.count_nonzero(body.course.stages != Stage.WAKE) * EPOCH_S / 3600
    name = f"simulated-{seed:04d}"
    signals = [_signal(seen_by[one], one) for one in _CHANNELS if one in wanted]
    signals += [x for one in _WORN if one in wanted for x in _worn(seen_by[one], one)]
    night = Recording(
        id=name,
        duration_s=float(seconds),
        signals=tuple(signals),
        beats=heart.beats(seen_by["rr"]) if "rr" in wanted else None,
        scoring=Scoring(events=events, stages=Epochs(body.course.stages, EPOCH_S)),
        facts=Facts(
            person=name,
            age=sleeper.age,
            events=len(events),
            ahi=float(len(events) / sleep_hours) if sleep_hours else None,
        ),
        start=START,
        simulated=True,
    )
    return night if scored else replace(night, scoring=Scoring(), facts=Facts(name, sleeper.age))


def can_simulate(sensor: str) -> bool:
    """Whether a simulated night can have the sensor, or what it is derived from."""
    sources = SENSORS[sensor].derived_from if sensor in SENSORS else ()
    return sensor in (*SIMULATED_SENSORS, *_WORN) or any(map(can_simulate, sources))


def _source_of(sensor: str) -> str:
    if not can_simulate(sensor):
        raise unknown_choice("sensor", sensor, filter(can_simulate, SENSORS))
    is_made = sensor in (*SIMULATED_SENSORS, *_WORN)
    return sensor if is_made else _source_of(SENSORS[sensor].derived_from[0])


def _check(
    seed: int, hours: float, shares: Mapping[str, float], traits: Mapping[str, float | None]
) -> None:
    if seed < 0:
        raise SleepNetError(f"The seed is {seed}. Give 0 or more.")
    if not 1 / 60 <= hours <= 48:
        raise SleepNetError(f"Cannot simulate {hours} hours. Give between a minute and 48 hours.")
    for sensor, share in shares.items():
        if not 0 <= share <= 1:
            raise SleepNetError(f"The noise of {sensor} is {share}. Give a share from 0 to 1.")
    for trait, value in traits.items():
        if value is not None and not 0 <= value < math.inf:
            raise SleepNetError(f"The {trait} is {value}. Give 0 or more.")


def _misled(body: Body, sensor: str, share: float) -> Body:
    """The body as one sensor sees it, when `share` of what it sees is someone else's night."""
    if share == 0:
        return body
    random = stream(body.seed, sensor, "noise")
    stranger = draw_sleeper(random, age=None, ahi=None)
    stranger = replace(stranger, confounders=body.sleeper.confounders)
    course = splice(random, body.course, draw_course(random, stranger, body.seconds), share)
    # A person's traits hint at their severity, so those are replaced as often as the events.
    sleeper = stranger if random.random() < share else body.sleeper
    return Body(int(random.integers(2**62)), sleeper, course)


def _signal(body: Body, sensor: str) -> Signal:
    label, measure = _CHANNELS[sensor]
    rate_hz = SENSORS[sensor].rate_hz
    samples = _Deferred(measure, body, rate_hz) if measure else Sound(body, sensor)
    return Signal(label, sensor, rate_hz, SENSORS[sensor].unit, samples)


def _worn(body: Body, name: str) -> list[Signal]:
    sensor = SENSORS[name]
    return [
        Signal(
            label,
            name,
            sensor.rate_hz,
            sensor.unit,
            _Deferred(measure, body, sensor.rate_hz),
            channel=at if sensor.channels else None,
        )
        for at, (label, measure) in enumerate(_WORN[name].items())
    ]


@dataclass(frozen=True, eq=False)
class _Deferred:
    """Samples that cost nothing until they are sliced."""

    measure: Callable[[Body], Floats]
    body: Body
    rate_hz: int

    def __len__(self) -> int:
        return self.body.seconds * self.rate_hz

    def __getitem__(self, span: slice, /) -> Floats:
        return self._samples[span].copy()

    @cached_property
    def _samples(self) -> Floats:
        return self.measure(self.body).astype(np.float32)
