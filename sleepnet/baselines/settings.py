"""Refuse a baseline's impossible settings before any work is done."""

import math
from collections.abc import Mapping
from typing import Any

from sleepnet.baselines.estimators import KERNELS, SCORES
from sleepnet.errors import SleepNetError, unknown_choice

# Each key's type, and the values that it must lie strictly between.
_NUMBERS: dict[str, tuple[type, float, float]] = {
    "penalty": (float, 0, math.inf),
    "apnea_penalty": (float, 0, math.inf),
    "gamma": (float, 0, math.inf),
    "sensitivity": (float, 0, 1),
    "components": (int, 0, math.inf),
    "selected": (int, 0, math.inf),
    "most_rows": (int, 19, math.inf),
}
_OPTIONAL = ("gamma", "sensitivity")
_CHOICES = {"kernel": tuple(KERNELS), "features": ("all", "reduced", *SCORES)}
_SWITCHES = ("respiration", "tune")


def check_settings(settings: Mapping[str, Any]) -> None:
    for key, value in settings.items():
        if key in _CHOICES and value not in _CHOICES[key]:
            raise unknown_choice(f"model.{key}", value, _CHOICES[key])
        if key in _SWITCHES and not isinstance(value, bool):
            raise SleepNetError(f"model.{key} is {value}. Give true or false.")
        if key in _NUMBERS and not (value is None and key in _OPTIONAL):
            kind, above, below = _NUMBERS[key]
            if type(value) not in (int, kind) or not above < value < below:
                wanted = f"a {'whole ' * (kind is int)}number above {above}"
                limit = f" and below {below}" if below < math.inf else ""
                raise SleepNetError(f"model.{key} is {value}. Give {wanted}{limit}.")
