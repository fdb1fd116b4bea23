"""Fill the cache with what training would otherwise compute first."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from sleepnet.config.arguments import Seed
from sleepnet.datamodules.cohort import Cohort, DataSource, load_cohort
from sleepnet.datamodules.labelled_night import prepare_labels
from sleepnet.labels.labeller import reads_every_sensor


@dataclass(frozen=True, kw_only=True)
class Preparation:
    """The keys of conf/prepare.yaml."""

    data: DataSource
    labels: Any
    sensors: Sequence[str] | str | None
    seed: Seed

    def fill(self) -> Cohort:
        sensors = None if self.sensors is None else self.data.tables().sensors_named(self.sensors)
        only_those = not reads_every_sensor(self.labels)
        cohort = load_cohort(self.data, sensors=sensors, only_those=only_those)
        prepare_labels(cohort.nights, self.labels, self.data.pool)
        return cohort
