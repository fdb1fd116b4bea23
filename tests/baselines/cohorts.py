"""Small labelled cohorts, and baselines fitted on them without a whole run."""

from functools import cache

from sleepnet.baselines.baseline import TrainingSet
from sleepnet.datamodules.labelled_night import LabelledNight
from sleepnet.scoring.minutes import labels_of
from sleepnet.signals.prepared_night import Night
from sleepnet.simulate import simulate_night
from tests.parts import baseline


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


def fitted(model, nights, folder, *, offered=None, validation=(), **settings):
    learner = baseline(model, nights[0].night.sensors, offered=offered, **settings)
    learner.fit(TrainingSet(train=nights, validation=validation, folder=folder, seed=0))
    return learner
