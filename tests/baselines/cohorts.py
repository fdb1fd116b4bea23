"""Small labelled cohorts, and baselines fitted on them without a whole run."""

from functools import cache

from sleepnet.baselines import build_baseline
from sleepnet.config import compose_config
from sleepnet.datamodules.labelled_night import LabelledNight
from sleepnet.models.learner import Lesson
from sleepnet.scoring.minutes import labels_of
from sleepnet.signals.prepared_night import Night
from sleepnet.simulate import simulate_night


@cache
def cohort(sensor, *, nights=8, hours=1.0):
    """Adults, alternately severe and mild."""
    labelled = []
    for seed in range(nights):
        ahi = 3 if seed % 2 else 40
        made = simulate_night(seed, hours=hours, sensors=[sensor], age=50, ahi=ahi)
        night = Night(
            id=made.id,
            person=made.id,
            database="simulated",
            seconds=made.seconds,
            sensors=(sensor,),
            scoring=made.scoring,
            facts=made.facts,
            simulated=True,
            levels=None,
            means=None,
            recording=lambda made=made: made,
        )
        labelled.append(LabelledNight(night, labels_of(made.scoring, made.seconds)))
    return labelled


@cache
def _settings(model):
    return compose_config("train", [f"model={model}"])["model"]


def unfitted(model, sensors, *, offered=None, **settings):
    return build_baseline(_settings(model) | settings, sensors, offered=offered or set(sensors))


def fitted(model, nights, folder, *, offered=None, validation=(), **settings):
    learner = unfitted(model, nights[0].night.sensors, offered=offered, **settings)
    learner.fit(Lesson(train=nights, validation=validation, folder=folder, seed=0))
    return learner
