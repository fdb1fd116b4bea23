"""What labellers ask of their settings and of a night."""

import numpy as np

from sleepnet.errors import SleepNetError
from sleepnet.recording import Floats
from sleepnet.signals.prepared_night import Night


def number_setting(name: str, value: object, lowest: float, highest: float) -> float:
    if (
        isinstance(value, bool)
        or not isinstance(value, int | float)
        or not lowest <= value <= highest
    ):
        raise SleepNetError(f"labels.{name} is {value}. Give a number from {lowest} to {highest}.")
    return value


def switch_setting(name: str, value: object) -> bool:
    if not isinstance(value, bool):
        raise SleepNetError(f"labels.{name} is {value}. Give true or false.")
    return value


def required_spo2(night: Night, labeller: str) -> Floats:
    spo2 = night.means("spo2")
    if not np.isfinite(spo2).any():
        raise SleepNetError(
            f"{night.id}: labels={labeller} needs SpO2, and the night has none that is valid. "
            "Use labels=isolation_forest or labels=expert."
        )
    return spo2
