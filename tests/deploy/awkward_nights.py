"""Planted nights of SpO2 and pulse, on which every form of the scoring is tested.

Each verdict follows from how the night was made. It holds for a model that takes SpO2 and keeps
the pulse on standby, as `oximetry` and `wearable` do.
"""

from dataclasses import dataclass

import numpy as np

from sleepnet.recording import Recording
from tests.runtime.tiny_models import recording_of

HOUR_S = 3600
SECONDS = np.arange(5 * HOUR_S)


@dataclass(frozen=True, eq=False)
class AwkwardNight:
    """A night and what must be made of it.

    Attributes:
        spo2: In %, a value a second, NaN where invalid.
        pulse: In beats a minute, likewise.
        severity: The verdict. A streaming scorer cannot take seconds back, so it may answer
            "cannot say" instead wherever SpO2 is in `set_aside`.
        valid_hours: What is left once those readings are set aside.
        set_aside: The sensors that are held, interpolated or stuck, for some or all of the night.
    """

    spo2: np.ndarray
    pulse: np.ndarray
    severity: str
    valid_hours: float
    set_aside: tuple[str, ...] = ()

    @property
    def rows(self) -> np.ndarray:
        """[seconds, 2], as a model of SpO2 and pulse takes them."""
        return np.column_stack([self.spo2, self.pulse]).astype(np.float32)

    def recording(self) -> Recording:
        return recording_of(spo2=self.spo2, pulse=self.pulse)


def held(track, every_s):
    """Each reading is repeated until the next."""
    return track[np.arange(len(track)) // every_s * every_s]


def interpolated(track, every_s):
    """Straight lines join the readings."""
    seconds = np.arange(len(track))
    return np.interp(seconds, seconds[::every_s], track[::every_s])


def _turns(seed, shortest_s, longest_s):
    lengths = np.random.default_rng(seed).integers(shortest_s, longest_s + 1, 2000)
    return np.r_[0, np.cumsum(lengths)]


def _during(first_h, last_h, fault, track):
    return np.where((first_h * HOUR_S <= SECONDS) & (last_h * HOUR_S > SECONDS), fault, track)


# A fall of 8 points about each minute, which is severe by any rule.
_APNEAS = np.interp(SECONDS, _turns(0, 20, 40), np.resize([97, 89], 2001)).round()
# Whole numbers that stand still for 1 to 8 minutes, and never fall by 3.
_QUIET = np.resize([96.0, 97, 96, 95], 2001)[np.searchsorted(_turns(1, 60, 480), SECONDS, "right")]
_PULSE = np.interp(SECONDS, _turns(2, 4, 12), np.random.default_rng(3).normal(62, 3, 2001)).round()
_INVALID = np.full(len(SECONDS), np.nan)

NIGHTS = {
    "ordinary": AwkwardNight(_APNEAS, _PULSE, "severe", 5),
    "quiet and healthy": AwkwardNight(_QUIET, _PULSE, "normal", 5),
    "held": AwkwardNight(held(_APNEAS, 60), _PULSE, "cannot say", 0, ("spo2",)),
    "held with the pulse": AwkwardNight(
        held(_APNEAS, 60), held(_PULSE, 60), "cannot say", 0, ("spo2", "pulse")
    ),
    "held for one hour": AwkwardNight(
        _during(1, 2, held(_APNEAS, 60), _APNEAS), _PULSE, "severe", 4, ("spo2",)
    ),
    "interpolated": AwkwardNight(interpolated(_APNEAS, 60), _PULSE, "cannot say", 0, ("spo2",)),
    "stuck for two hours": AwkwardNight(_during(1, 3, 99, _APNEAS), _PULSE, "severe", 3, ("spo2",)),
    "stuck all night": AwkwardNight(_during(0, 5, 97, _APNEAS), _PULSE, "cannot say", 0, ("spo2",)),
    "short": AwkwardNight(_APNEAS[:HOUR_S], _PULSE[:HOUR_S], "cannot say", 1),
    # `Detector` raises an error that names the missing sensors, rather than score this one.
    "all invalid": AwkwardNight(_INVALID, _INVALID, "cannot say", 0),
    "standby sensor stuck": AwkwardNight(
        _APNEAS, _during(0, 5, 60, _PULSE), "severe", 5, ("pulse",)
    ),
}
