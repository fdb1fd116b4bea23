"""A night as plain typed data. Time is seconds from the recording's start; NaN is invalid."""

import math
from collections.abc import Mapping
from dataclasses import KW_ONLY, asdict, dataclass, field, replace
from datetime import datetime
from enum import IntEnum, StrEnum
from pathlib import Path
from typing import Protocol, runtime_checkable

import numpy as np
from numpy.typing import NDArray

from sleepnet.errors import unknown_choice

Floats = NDArray[np.floating]

ADULT_AGE = 18


@dataclass(frozen=True)
class Sensor:
    """An entry of the sensor table: what some channels mean, and how every step treats them.

    An export carries the entries of its sensors, so it runs where the table lacks them.

    Attributes:
        name: As in `sensors=[...]`.
        unit: The one that readers convert it to.
        rate_hz: The rate at which models take each channel.
        lowest: A sample under it is invalid.
        highest: So is one over it.
        channels: The names of its channels, if it has several.
        labels: What a dataset's files call its channel, or each of several.
        file_unit: That of such channels, if the files state none and it is not `unit`.
        title: Its name in a sentence or a plot, if that differs.
        front_end: Its key in `FRONT_ENDS`, if that is not its name.
        derived_from: The sensors from which it is computed where it was not recorded, best first.
        needs_all: It takes all of those, and not just one.
        slow: A device reports it as a reading, which may be held, interpolated or stuck.
        indirect: It is not slow, but neither can it stand in for an essential sensor.
        essential: A model that takes it cannot rule an apnea out by other slow sensors alone.
        has_beats: It shows the heart rate.
        zero_mean: A second's mean is zero whatever happens, so its loudness stands in.
        end_tidal_s: If not 0, its value a second is its peak over so many seconds.
        level_step: If not 0, an export keeps the range of its training nights' medians, rounded
            outwards to this step so that it gives away no one's value.
        level_margin: How far beyond that range a night's median is still ordinary.
        lower_limit: If not None, a plot marks this level, and reaches from below it to `highest`.
        variation: For augmentation, the log-normal spreads of its level and of its changes.
        from_oximeter: Augmentation also averages, holds and rounds it and adds noise, as home
            oximeters do. Whole numbers that a file has moved onto a digital grid are restored.
    """

    name: str
    unit: str
    rate_hz: int
    lowest: float = -math.inf
    highest: float = math.inf
    _: KW_ONLY
    channels: tuple[str, ...] = ()
    labels: tuple[str, ...] = ()
    file_unit: str = ""
    title: str = ""
    front_end: str = ""
    derived_from: tuple[str, ...] = ()
    needs_all: bool = False
    slow: bool = False
    indirect: bool = False
    essential: bool = False
    has_beats: bool = False
    zero_mean: bool = False
    end_tidal_s: int = 0
    level_step: float = 0
    level_margin: float = 0
    lower_limit: float | None = None
    variation: tuple[float, float] = (0.1, 0.25)
    from_oximeter: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "title", self.title or self.name)
        object.__setattr__(self, "front_end", self.front_end or self.name)

    @property
    def width(self) -> int:
        """Its samples a second. With several channels, those of one instant lie side by side."""
        return self.rate_hz * max(len(self.channels), 1)

    @property
    def shape(self) -> tuple[int, ...]:
        """That of a stretch of its samples: [samples], or [samples, channels]."""
        return (-1, len(self.channels)) if self.channels else (-1,)

    @property
    def is_fast(self) -> bool:
        """Whether it follows single breaths or beats, and so can show an apnea by itself."""
        return not (self.slow or self.indirect)

    def plausible(self, samples: Floats) -> Floats:
        """The samples, with NaN for each one outside its range."""
        inside = np.isfinite(samples) & (samples >= self.lowest) & (samples <= self.highest)
        return np.where(inside, samples, np.nan)


SENSORS = {
    sensor.name: sensor
    for sensor in (
        Sensor(
            "spo2",
            "%",
            1,
            30,
            100.5,  # digital scaling can put a true 100 just above it
            title="SpO2",
            front_end="mean",
            slow=True,
            essential=True,
            level_step=2,
            level_margin=5,
            lower_limit=90,
            variation=(0.01, 0.08),
            from_oximeter=True,
        ),
        Sensor(
            "pulse",
            "bpm",
            1,
            20,
            250,
            front_end="mean",
            derived_from=("rr",),
            slow=True,
            level_step=5,
            level_margin=15,
            from_oximeter=True,
        ),
        Sensor(
            "rr",
            "ms",
            1,
            240,
            3000,
            title="beat interval",
            front_end="intervals",
            derived_from=("ecg", "ppg"),
            slow=True,
            has_beats=True,
            level_step=50,
            level_margin=150,
        ),
        Sensor(
            "co2",
            "mmHg",
            4,
            -5,
            150,
            title="CO2",
            front_end="end_tidal",
            end_tidal_s=6,
            level_step=5,
            level_margin=10,
        ),
        Sensor("airflow", "a.u.", 8, front_end="breathing"),
        Sensor("thorax", "a.u.", 8, front_end="breathing"),
        Sensor("abdomen", "a.u.", 8, front_end="breathing"),
        Sensor(
            "rip_sum",
            "a.u.",
            8,
            title="sum of the belts",
            front_end="breathing",
            derived_from=("thorax", "abdomen"),
            needs_all=True,
        ),
        Sensor("snore", "a.u.", 250),
        Sensor("ecg", "mV", 100, title="ECG", has_beats=True, zero_mean=True),
        Sensor("audio", "full scale", 4000, zero_mean=True),
        Sensor(
            "edr",
            "a.u.",
            4,
            title="breathing from the ECG",
            front_end="breathing",
            derived_from=("ecg",),
            has_beats=True,
        ),
        Sensor("ppg", "a.u.", 32, title="PPG", has_beats=True, zero_mean=True),
        Sensor(
            "ppg_breathing",
            "a.u.",
            4,
            title="breathing from the PPG",
            front_end="breathing",
            derived_from=("ppg",),
            has_beats=True,
        ),
        Sensor(
            "acc", "g", 25, -20, 20, channels=("x", "y", "z"), title="acceleration", zero_mean=True
        ),
        Sensor("movement", "counts", 1, 0, front_end="counts", indirect=True),
        Sensor("supine", "", 1, 0, 1, front_end="mean", derived_from=("acc",), indirect=True),
    )
}


def sensor_named(name: str) -> Sensor:
    if name not in SENSORS:
        raise unknown_choice("sensor", name, SENSORS)
    return SENSORS[name]


@runtime_checkable
class Samples(Protocol):
    """A float32 array, or a view of a file that reads only the slice that is asked for."""

    def __len__(self) -> int: ...
    def __getitem__(self, span: slice, /) -> Floats: ...


@dataclass(frozen=True, eq=False)
class Signal:
    """One channel at its native rate, in its sensor's unit if it has a sensor.

    Attributes:
        label: The file's name for it.
        sensor: What it means, such as "spo2". None if that is not known.
        rate_hz: Samples a second.
        unit: That of the samples.
        samples: A float32 array, or a view of a file that is read when sliced: `samples[:]`.
        start_s: The time of the first sample.
        channel: Its place among its sensor's several channels. None goes by its label.
    """

    label: str
    sensor: str | None
    rate_hz: float
    unit: str
    samples: Samples
    start_s: float = 0.0
    channel: int | None = None

    @property
    def end_s(self) -> float:
        return self.start_s + (len(self.samples) / self.rate_hz if self.rate_hz else 0.0)


@dataclass(frozen=True, eq=False)
class Beats:
    """Heartbeats: the time of each, and the interval that ends at it (NaN where unknown)."""

    time_s: Floats
    rr_ms: Floats

    @property
    def covered_s(self) -> float:
        """The time within its known intervals."""
        return float(np.nansum(self.rr_ms)) / 1000


class EventKind(StrEnum):
    """What an event is."""

    OBSTRUCTIVE = "obstructive"
    CENTRAL = "central"
    MIXED = "mixed"
    APNEA = "apnea"  # of unstated type
    HYPOPNEA = "hypopnea"
    DESATURATION = "desaturation"
    AROUSAL = "arousal"
    OTHER = "other"


@dataclass(frozen=True, slots=True)
class Event:
    """A marked stretch of a night, such as an apnea."""

    onset_s: float
    duration_s: float
    kind: EventKind = EventKind.APNEA

    @property
    def end_s(self) -> float:
        return self.onset_s + self.duration_s

    @property
    def is_respiratory(self) -> bool:
        """Whether it counts towards the AHI."""
        return self.kind not in (EventKind.DESATURATION, EventKind.AROUSAL, EventKind.OTHER)


UNSCORED = -1


class Stage(IntEnum):
    """A stage of sleep, as the code in `Scoring.stages`."""

    WAKE = 0
    N1 = 1
    N2 = 2
    N3 = 3
    REM = 4


@dataclass(frozen=True, eq=False)
class Epochs:
    """A code for each stretch of `epoch_s` seconds, `UNSCORED` where there is none.

    For labels, 1 is apnea and 0 is normal. `UNSCORED` is -1.
    """

    values: NDArray[np.int8]
    epoch_s: float
    start_s: float = 0.0

    def per_second(self, seconds: int) -> NDArray[np.int8]:
        """The code in the middle of each of a recording's seconds."""
        index = np.floor((np.arange(seconds) + 0.5 - self.start_s) / self.epoch_s).astype(int)
        index[(index < 0) | (index >= len(self.values))] = -1
        return np.append(self.values, np.int8(UNSCORED))[index]


HYPOPNEA_RULES = {
    "all": "all scored hypopneas",
    "3_or_arousal": "hypopneas with a 3% desaturation or an arousal",
    "4": "hypopneas with a 4% desaturation",
    "dataset": "the hypopneas that each dataset's own index counts",
}


@dataclass(frozen=True)
class HypopneaCriteria:
    """Which scored hypopneas count, by a key of `HYPOPNEA_RULES`, and whether wake does."""

    hypopneas: str = "all"
    wake: bool = True

    def __post_init__(self) -> None:
        if self.hypopneas not in HYPOPNEA_RULES:
            raise unknown_choice("rule for hypopneas", self.hypopneas, HYPOPNEA_RULES)

    def __str__(self) -> str:
        return HYPOPNEA_RULES[self.hypopneas] + ", with wake left out" * (not self.wake)


@dataclass(frozen=True, eq=False)
class Scoring:
    """What was marked in a night. None means not scored; no events means scored and clear.

    Attributes:
        events: Apneas, hypopneas, and the arousals and desaturations beside them.
        minutes: 1 for an apnea minute, 0 for a normal one.
        stages: The codes of `Stage`.
        rule: By which the events were chosen from those that were marked.
        clinical_hypopneas: Those of the marked ones that its lab's own index counts.
        targets: For each declared target that it has marks of, the index of each epoch's class, or
            1 for each second within a span.
        span_s: The start and the end of the time that the scorers saw.
    """

    events: tuple[Event, ...] | None = None
    minutes: Epochs | None = None
    stages: Epochs | None = None
    rule: HypopneaCriteria = HypopneaCriteria()
    clinical_hypopneas: str = "all"
    targets: Mapping[str, Epochs] = field(default_factory=dict)
    span_s: tuple[float, float] | None = None

    def seen(self, seconds: int) -> NDArray[np.bool_]:
        """Which of a night's seconds the scorers saw."""
        first_s, last_s = self.span_s or (0, seconds)
        return np.abs(np.arange(seconds) + 0.5 - (first_s + last_s) / 2) <= (last_s - first_s) / 2

    @property
    def respiratory_events(self) -> tuple[Event, ...]:
        return tuple(event for event in self.events or () if event.is_respiratory)

    @property
    def doubtful_events(self) -> tuple[Event, ...]:
        """Marks whose names were not understood, and that last as long as an apnea may."""
        others = (event for event in self.events or () if event.kind is EventKind.OTHER)
        return tuple(event for event in others if 5 <= event.duration_s <= 300)

    @property
    def has_apnea_labels(self) -> bool:
        return self.events is not None or self.minutes is not None


@dataclass(frozen=True)
class Facts:
    """What a manifest or a database's own table says of a night.

    `severity` is the scorers' class, such as "mild", or a bound on their AHI, such as ">25".
    """

    person: str | None = None
    age: float | None = None
    events: int | None = None
    ahi: float | None = None
    severity: str | None = None

    @property
    def scores_the_night(self) -> bool:
        return (self.events, self.ahi, self.severity) != (None, None, None)

    def updated(self, other: "Facts | None") -> "Facts":
        """With what `other` knows in place of these."""
        told = asdict(other or self)
        return replace(self, **{name: value for name, value in told.items() if value is not None})


@dataclass(frozen=True, eq=False)
class Recording:
    """One night. `signals` holds every channel, and at most one for each channel of a sensor.

    Attributes:
        id: Its name.
        duration_s: Its length, with any gaps.
        signals: Its channels.
        beats: Its heartbeats, if the files list them.
        scoring: What its scorers marked.
        facts: What is known of the person and the night.
        start: The clock time of second 0, if known.
        simulated: Whether the simulator made it.
        files: Those that it was read from.
        warnings: What was doubtful in the reading.
        cut_by_clock: Whether it is the usual hours of sleep out of a longer recording.
        unused: What its files hold that is not read and cannot change a result, such as a column
            of remarks.
        declared: The entries that its dataset adds to the sensor table.
        other_marks: The onset, length and name of each mark that is no apnea, hypopnea or stage.

    Example:
        >>> spo2 = Signal("SpO2", "spo2", 1, "%", np.full(3600, 96, np.float32))
        >>> Recording("mine", 3600, (spo2,))
    """

    id: str
    duration_s: float
    signals: tuple[Signal, ...] = ()
    beats: Beats | None = None
    scoring: Scoring = field(default_factory=Scoring)
    facts: Facts = field(default_factory=Facts)
    start: datetime | None = None
    simulated: bool = False
    files: tuple[Path, ...] = ()
    warnings: tuple[str, ...] = ()
    cut_by_clock: bool = False
    unused: tuple[str, ...] = ()
    declared: tuple[Sensor, ...] = ()
    other_marks: tuple[tuple[float, float, str], ...] = ()

    @property
    def seconds(self) -> int:
        """How many one-second steps cover the night."""
        return math.ceil(self.duration_s - 1e-6)

    @property
    def sensor_table(self) -> dict[str, Sensor]:
        """SleepNet's sensors, and then its dataset's own."""
        return SENSORS | {one.name: one for one in self.declared if one.name not in SENSORS}

    def signal(self, sensor: str) -> Signal | None:
        """The channel that is this sensor, if there is one. Of several, the first."""
        return next((signal for signal in self.signals if signal.sensor == sensor), None)

    def channels(self, sensor: Sensor) -> list[Signal | None]:
        """Each of a sensor's channels in its order, with None for one that the night lacks."""
        own = {
            one.label if one.channel is None else one.channel: one
            for one in self.signals
            if one.sensor == sensor.name
        }
        several = [own.get(at, own.get(name)) for at, name in enumerate(sensor.channels)]
        return several or [self.signal(sensor.name)]
