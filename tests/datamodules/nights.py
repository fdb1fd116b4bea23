import numpy as np

from sleepnet.datamodules.labelled_night import LabelledNight
from sleepnet.recording import Epochs, Facts, Scoring
from sleepnet.signals.prepared_night import Night


def bare_night(name, *, person=None, database="here", values=None):
    values = np.full(600, 95.0) if values is None else values
    column = np.asarray(values, np.float32)[:, None]
    return Night(
        id=name,
        person=person or name,
        database=database,
        seconds=len(column),
        sensors=("spo2",),
        scoring=Scoring(),
        facts=Facts(),
        simulated=False,
        levels=lambda sensor: column,
        means=lambda sensor: column[:, 0],
        recording=None,
    )


def labelled(night, labels, epoch_s=1):
    return LabelledNight(night, Epochs(np.array(labels, np.int8), epoch_s))


def write_oximeter_night(path, *, seed=0, minutes=20, dips=True):
    """SpO2 near 96 with, if asked, a dip of 8 points each 100 s of the second half."""
    random = np.random.default_rng(seed)
    time = np.arange(minutes * 60)
    dip = dips * (time > len(time) / 2) * np.clip(np.sin(2 * np.pi * time / 100), 0, 1)
    spo2 = np.round(96 - 8 * dip + 0.3 * random.normal(size=len(time)))
    pulse = np.round(62 + 9 * dip + random.normal(size=len(time)))
    path.parent.mkdir(parents=True, exist_ok=True)
    table = np.column_stack([time, spo2, pulse])
    np.savetxt(path, table, "%d", ",", header="time_s,spo2,pulse", comments="")
    return spo2
