"""Which nights a run uses, and their labels."""

import logging
from collections import Counter
from collections.abc import Sequence

from sleepnet.config import Config
from sleepnet.datamodules.cache import Wanted
from sleepnet.datamodules.cohort import Cohort, data_paths, load_cohort, report_left_out
from sleepnet.datamodules.labelled_night import LabelledNight
from sleepnet.errors import SleepNetError
from sleepnet.labels import Labeller
from sleepnet.models.learner import Learner
from sleepnet.signals.prepared_night import Night

log = logging.getLogger(__name__)


def cohort_for(config: Config) -> Cohort:
    data, sensors = config["data"], config["sensors"]
    if test_path := config["split"].get("test_path"):
        if not data["path"]:
            raise SleepNetError("split=other_database has nothing to train on. Add data.path.")
        data = data | {"path": [*data_paths(data["path"]), *data_paths(test_path)]}
    # Pseudo-labellers read every sensor, and the night's summary reads these three.
    everything = sensors is None or config["labels"]["name"] != "expert"
    wanted = Wanted(
        None if everything else (*sensors, "spo2", "pulse", "co2"),
        averaged=config["model"].get("averaged", True),
    )
    return load_cohort(data, sensors=sensors, wanted=wanted)


def usable_nights(
    nights: Sequence[Night], learner: Learner, *, needs_scoring: bool, is_trained: bool
) -> tuple[list[Night], dict[str, str]]:
    """The nights that the learner can use, and why each of the others is left out."""
    offers = Counter(sensor for night in nights for sensor in night.sensors)
    absent = [sensor for sensor in learner.sensors if sensor not in offers]
    if absent and not (is_trained and learner.tolerates_missing):
        raise SleepNetError(
            f"No night of {nights[0].database} has valid {' or '.join(absent)}; they offer "
            f"{', '.join(offers) or 'no sensor'}. Change sensors, or name the channel with "
            f"'data.channels={{{absent[0]}:LABEL}}'."
        )
    left_out = {}
    for night in nights:
        missing = [sensor for sensor in learner.sensors if sensor not in night.sensors]
        if len(missing) == len(learner.sensors) or (missing and not learner.tolerates_missing):
            left_out[night.id] = (
                f"{night.id}: has no valid {' or '.join(missing)}. Change sensors or data.channels."
            )
        elif needs_scoring and not night.scoring.has_apnea_labels:
            left_out[night.id] = (
                f"{night.id}: is not scored. Add its scoring file, or use labels=isolation_forest."
            )
    usable = [night for night in nights if night.id not in left_out]
    report_left_out(left_out, remaining=len(usable))
    for sensor in learner.sensors:
        if lacking := sum(sensor not in night.sensors for night in usable):
            log.warning(f"{lacking} of {len(usable)} nights have no {sensor}; the rest is used.")
    return usable, left_out


def label_nights(
    nights: Sequence[Night], labeller: Labeller
) -> tuple[list[LabelledNight], dict[str, str]]:
    labelled, failures = [], {}
    for night in nights:
        try:
            one = LabelledNight(night, labeller.label(night))
        except SleepNetError as error:
            failures[night.id] = str(error)
            continue
        if one.counts.sum():
            labelled.append(one)
        else:
            failures[night.id] = f"{night.id}: no second has a label. Check it with inspect --plot."
    return labelled, failures


def require_sensors(nights: Sequence[LabelledNight], sensors: Sequence[str]) -> None:
    """A sensor that only held-out people have would act through weights that were never trained."""
    for sensor in sensors:
        if not any(sensor in labelled.night.sensors for labelled in nights):
            raise SleepNetError(
                f"No training night has valid {sensor}. Take it out of sensors, or add nights."
            )


def require_both_classes(nights: Sequence[LabelledNight], labels: str) -> None:
    for label, kind in enumerate(("normal", "apnea")):
        if not any(labelled.counts[label] for labelled in nights):
            raise SleepNetError(
                f"The labels are of one class: labels={labels} marks no {kind} second in the "
                f"{len(nights)} training nights. Add nights of both kinds, or choose other labels."
            )
