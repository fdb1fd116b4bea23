"""What an exported file says about itself: all that is needed to run it."""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields, replace
from typing import Any

from sleepnet.errors import SleepNetError
from sleepnet.files import json_ready
from sleepnet.migrations.exports import FORMAT_VERSION, upgrade_description
from sleepnet.recording import SENSORS, HypopneaCriteria, Sensor
from sleepnet.scoring.pipeline import ScoringPipeline
from sleepnet.scoring.post_processing import PostProcessing
from sleepnet.tables import Tables, sensor_from, target_from
from sleepnet.targets import EVENTS, TARGETS, Target

METADATA_KEY = "sleepnet"
GRAPHS = ("night", "step", "classifier", "score")
PUBLIC_DATASETS = (
    *("simulated", "hugcdn2014-oxi", "shenzhen", "apnea-ecg", "apnea-ecg-breathing", "slpdb"),
    *("ucddb", "ucddb-beats", "shhs", "mesa", "chat", "nch", "challenge-2018"),
)
UNNAMED = "an unnamed dataset"
_LARGEST = 100_000  # seconds or hertz: a damaged number must not ask for all the memory


@dataclass(frozen=True, kw_only=True)
class TrainedOn:
    """`reference` is "scorers", "pseudo-labels" or "simulator"; `labels` names the labeller.

    `age_groups` holds "adult" or "child" or both, and `levels` the range of the nights' medians by
    sensor. Both are empty in files that were written before they were kept. `hypopneas` and `wake`
    are the lab's rule by which the scorers' events were chosen.

    A folder's name may be a patient's. So of `databases`, only `PUBLIC_DATASETS` and the user's
    `given_names` are kept, and any others become `UNNAMED`.
    """

    databases: tuple[str, ...] = ()
    labels: str = ""
    reference: str = ""
    simulated: bool = False
    age_groups: tuple[str, ...] = ()
    levels: dict[str, tuple[float, float]] = field(default_factory=dict, hash=False)
    hypopneas: str = "all"
    wake: bool = True
    given_names: tuple[str, ...] = ()
    median_index: float | None = None  # of the training nights, as a plain baseline

    def __post_init__(self) -> None:
        given = set(self.given_names)
        shown = {
            name if name in given or name.lower() in PUBLIC_DATASETS else UNNAMED
            for name in self.databases
        }
        object.__setattr__(self, "databases", tuple(sorted(shown)))
        object.__setattr__(self, "given_names", tuple(sorted(given)))

    @property
    def rule(self) -> HypopneaCriteria:
        return HypopneaCriteria(self.hypopneas, self.wake)

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> "TrainedOn":
        known = cls(**_known(cls, stored))
        return replace(
            known,
            age_groups=tuple(known.age_groups),
            levels={name: (float(low), float(high)) for name, (low, high) in known.levels.items()},
        )


@dataclass(frozen=True, kw_only=True)
class Spec:
    """Stored as JSON under `METADATA_KEY` in every exported file.

    `graph` is "night" (samples of any length in, a probability a second out), "step" (one second
    and a state in), "classifier" (features in; `pipeline` names the steps outside the graph) or
    "score" (a night's probabilities in, its events and index out).
    The files of one export share `model_id`. A decision depends on `past_s` seconds before it and
    `delay_s` after; `delay_s` is None if it depends on the whole night. A step graph answers for
    the second `step_delay_s` ago. A night graph scores `hop_s` seconds together, so a block of a
    night must begin at a multiple of that. With `raw_beats` the graph mends missed and ectopic
    beats itself, and without it they are mended before. With `own_sensors`, no other sensor of the
    night may help to place events. Each of the `targets` but events has an output of its name.
    `sensors` and `target_table` are whole entries, so the file runs where the tables lack them.
    `read_beside` are SleepNet's other sensors whose channels its data named, such as a PPG.
    """

    model: str
    model_id: str
    sensors: tuple[Sensor, ...]
    past_s: int
    delay_s: int | None
    graph: str = "night"
    precision: str = "fp32"
    step_delay_s: int | None = None
    hop_s: int = 1
    targets: tuple[str, ...] = (EVENTS,)
    target_table: tuple[Target, ...] = ()
    read_beside: tuple[Sensor, ...] = ()
    raw_beats: bool = False
    own_sensors: bool = False
    rules: PostProcessing = field(default_factory=PostProcessing)
    tolerates_missing: bool = False
    standby: tuple[str, ...] = ()  # sensors that it uses only where no other is valid
    sensor_weights: dict[str, float] | None = None
    parameters: int = 0
    trained_on: TrainedOn = field(default_factory=TrainedOn)
    pipeline: dict[str, Any] | None = None

    def __post_init__(self) -> None:
        entries = TARGETS | {target.name: target for target in self.target_table}
        if not self.targets or EVENTS in self.targets[1:] or not {*self.targets} <= entries.keys():
            raise ValueError("targets must each be described, with any events first")
        object.__setattr__(self, "target_table", tuple(entries[name] for name in self.targets))
        if not all(_whole(1, one.epoch_s) for one in self.tables.declared_targets if one.classes):
            raise ValueError("an epoch must be whole seconds")
        if self.graph not in GRAPHS:
            raise ValueError(f"graph must be one of {', '.join(GRAPHS)}")
        if (self.graph == "classifier") != (self.pipeline is not None):
            raise ValueError("a classifier, and no other graph, names a pipeline")
        if self.graph != "classifier" and self.delay_s is None:
            raise ValueError("delay_s is missing")
        if self.graph == "step" and self.step_delay_s is None:
            raise ValueError("step_delay_s is missing")
        if not self.sensors or len(set(self.sensor_names)) < len(self.sensors):
            raise ValueError("sensors must be listed, each once")
        if not _whole(0, self.past_s, self.delay_s or 0, self.step_delay_s or 0):
            raise ValueError("past and delay must be whole seconds, and about a day at most")
        if not _whole(1, self.hop_s, *(sensor.width for sensor in self.sensors)):
            raise ValueError("rates and the hop must be whole and positive")
        if not _whole(0, *(sensor.end_tidal_s for sensor in self.sensors)):
            raise ValueError("end_tidal_s must be whole seconds")

    @property
    def sensor_names(self) -> tuple[str, ...]:
        return tuple(sensor.name for sensor in self.sensors)

    @property
    def has_events(self) -> bool:
        return EVENTS in self.targets

    @property
    def outputs(self) -> list[str]:
        """The name of each target's probabilities in a graph."""
        return [target.output for target in self.target_table]

    @property
    def tables(self) -> Tables:
        """What a night must be read with."""
        named = (x for x in (*self.sensors, *self.read_beside) if x.labels or x.name not in SENSORS)
        return Tables(tuple(named), tuple(one for one in self.target_table if one.is_declared))

    @property
    def width(self) -> int:
        """The length of a row: one second of every sensor's samples, side by side."""
        return sum(sensor.width for sensor in self.sensors)

    @property
    def scoring(self) -> ScoringPipeline:
        """What turns this model's probabilities into a night's answer."""
        return ScoringPipeline(
            sensors=self.sensors,
            rules=self.rules,
            tolerates_missing=self.tolerates_missing,
            own_sensors=self.own_sensors,
            targets=self.target_table,
        )

    def to_json(self) -> str:
        """Strict JSON, in which an unbounded end of a sensor's range is null."""
        return json.dumps(json_ready({"format_version": FORMAT_VERSION, **asdict(self)}))

    @classmethod
    def from_json(cls, text: str, *, source: object) -> "Spec":
        """Read a description, naming `source` in errors. Keys of later releases are ignored."""
        try:
            stored = upgrade_description(json.loads(text), source)
            known = _known(cls, stored)
            known["sensors"] = tuple(map(sensor_from, stored["sensors"]))
            known["read_beside"] = tuple(map(sensor_from, stored.get("read_beside", ())))
            known["standby"] = tuple(stored.get("standby", ()))
            known["targets"] = tuple(stored["targets"])
            known["target_table"] = tuple(map(target_from, stored["target_table"]))
            known["rules"] = PostProcessing.from_dict(stored["rules"])
            known["trained_on"] = TrainedOn.from_dict(stored["trained_on"])
            return cls(**known)
        except (AttributeError, KeyError, TypeError, ValueError) as error:
            raise SleepNetError(
                f"{source}: the model's description is damaged ({error}). Export it again."
            ) from None
        except SleepNetError as error:
            named = str(error).startswith(f"{source}: ")
            raise (error if named else SleepNetError(f"{source}: {error}")) from None


def _whole(least: int, *values: object) -> bool:
    return all(isinstance(value, int) and least <= value <= _LARGEST for value in values)


def _known(kind: type, stored: Mapping[str, Any]) -> dict[str, Any]:
    return {item.name: stored[item.name] for item in fields(kind) if item.name in stored}
