"""Pictures of labelled nights before any model is chosen. Nothing here is tested on new people."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from matplotlib.figure import Figure

from sleepnet.baselines.examples import draw_examples
from sleepnet.baselines.projections import project
from sleepnet.config.arguments import Location, Range, Seed, described_as
from sleepnet.config.targets import name_of
from sleepnet.datamodules.cohort import Cohort, DataSource, load_cohort, report_left_out
from sleepnet.datamodules.labelled_night import (
    LabelledNight,
    label_nights,
    require_both_classes,
    seconds_by_person,
)
from sleepnet.errors import SleepNetError, unknown_choice
from sleepnet.features.windows import Windows
from sleepnet.labels.isolation_forest_raw import RawForest
from sleepnet.labels.labeller import fitted
from sleepnet.outputs import Output
from sleepnet.recording import SENSORS
from sleepnet.report import explore_plots, style
from sleepnet.tables import ChosenSensors

log = logging.getLogger(__name__)

_SensorSets = Sequence[Sequence[str]] | Sequence[str] | None


@dataclass(frozen=True, kw_only=True)
class Exploration:
    """The keys of conf/explore.yaml. A flat list of `sensor_sets` is one set."""

    data: DataSource
    labels: Any
    sensor_sets: Annotated[_SensorSets, described_as("lists such as [[spo2],[pulse]]")]
    contaminations: Sequence[Annotated[float, Range(0.0001, 0.5)]]
    night: str | int | None
    windows: Annotated[int, Range(20, 20_000)]
    seed: Seed
    out: Location
    overwrite: bool

    def draw(self) -> list[Path]:
        """Returns the files."""
        folder, sets = Path(str(self.out)), self.sensor_sets or []
        listed: Sequence[Any] = [sets] if sets and isinstance(sets[0], str) else sets
        chosen = [*map(self.data.tables().sensors_named, listed)]
        output = Output(folder, "exploration")
        output.require_free(["class_balance.png"], overwrite=self.overwrite)
        if output.files() and not self.overwrite:
            raise SleepNetError(
                f"{folder}: holds pictures. Choose another out, or add overwrite=true."
            )
        asked = list(dict.fromkeys(sensor for sensors in chosen for sensor in sensors))
        cohort, name = load_cohort(self.data, sensors=asked or None), name_of("labels", self.labels)
        labeller = fitted(self.labels, cohort.nights)
        nights, failures = label_nights(cohort.nights, labeller, self.data.pool)
        report_left_out(failures, remaining=len(nights))
        require_both_classes(nights, name)
        source = f"labels={name}{', simulated nights' * any(one.night.simulated for one in nights)}"

        figures = {
            "class_balance": explore_plots.draw_class_balance(seconds_by_person(nights), source)
        }
        if (marks := _forest_marks(self, nights)) is not None:
            figures["forest_marks"] = marks
        for sensors in chosen or _usual_sets(cohort):
            figures["windows-" + "-".join(sensors)] = _windows(self, nights, sensors, source)
        with output.replacing(overwrite=self.overwrite) as scratch:
            for name, figure in figures.items():
                style.save(figure, scratch / f"{name}.png")
        return [folder / f"{name}.png" for name in figures]


def _usual_sets(cohort: Cohort) -> list[tuple[str, ...]]:
    """The thesis's four sets, as far as the nights have them, and each declared sensor."""
    usual = cohort.usual_sensors()
    sets = [
        usual,
        tuple(sensor for sensor in usual if sensor != "spo2"),
        *((sensor,) for sensor in usual if sensor in ("spo2", "snore") or sensor not in SENSORS),
    ]
    return [sensors for sensors in dict.fromkeys(sets) if sensors]


def _windows(
    asked: Exploration, nights: Sequence[LabelledNight], sensors: tuple[str, ...], source: str
) -> Figure:
    if not (having := [one for one in nights if set(sensors) <= set(one.night.sensors)]):
        raise SleepNetError(
            f"No night has all of {', '.join(sensors)}. Change sensor_sets or data.channels."
        )
    examples = draw_examples(
        having,
        Windows(ChosenSensors(sensors, having[0].night.tables)),
        most_rows=asked.windows,
        balanced=True,
        seed=asked.seed,
    )
    title = f"{len(examples.labels):,} windows of {', '.join(sensors)} ({source})"
    return explore_plots.draw_projections(project(examples, seed=asked.seed), title)


def _forest_marks(asked: Exploration, nights: Sequence[LabelledNight]) -> Figure | None:
    with_spo2 = {one.night.id: one for one in nights if "spo2" in one.night.sensors}
    if asked.night is not None and str(asked.night) not in with_spo2:
        raise unknown_choice("night with SpO2", asked.night, with_spo2)
    if not (with_spo2 and asked.contaminations):
        log.warning("Without SpO2 and a contamination, the forest's marks are not drawn.")
        return None
    shown = with_spo2.get(str(asked.night)) or max(
        with_spo2.values(), key=lambda one: one.counts[1]
    )
    marks = {
        share: RawForest(seed=asked.seed, contamination=share).label(shown.night).values == 1
        for share in asked.contaminations
    }
    return explore_plots.draw_forest_marks(shown.night.id, shown.night.means("spo2"), marks)
