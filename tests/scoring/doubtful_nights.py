"""Nights that were made to have each of the named reasons, for every form of the scoring."""

from datetime import datetime
from typing import NamedTuple

import numpy as np

from sleepnet.runtime.spec import Spec
from sleepnet.scoring.index import IndexEstimator
from sleepnet.scoring.post_processing import PostProcessing
from tests.deploy.awkward_nights import HOUR_S, NIGHTS, SECONDS, held
from tests.runtime.tiny_models import tiny_spec
from tests.scoring.hearts import PAROXYSMAL, RHYTHMS, by_second


class Doubtful(NamedTuple):
    """A model, its sensors' tracks and its planted events, and what must be made of them."""

    spec: Spec
    tracks: dict
    events_an_hour: int
    reasons: tuple
    severity: str
    has_index: bool = True
    start: datetime | None = None

    @property
    def probability(self):
        valid = np.any([np.isfinite(track) for track in self.tracks.values()], axis=0)
        apnea = np.arange(len(valid)) % (HOUR_S // self.events_an_hour) < 20
        return np.where(valid, apnea, np.nan).astype(np.float32)


def _spec(*sensors, spread=1.0):
    counted = IndexEstimator(sensors=sensors[:1], weights={"events": 1}, spread=spread, offset=5)
    rules = PostProcessing(estimators=(counted,), longest_event_s=120, minutes_from_events=True)
    return tiny_spec(sensors, rules=rules, own_sensors=True)


def _dips(depth, recovery_s):
    """One about every three minutes, which falls in 16 s."""
    starts = np.cumsum(np.random.default_rng(0).integers(150, 210, 110))
    times = starts[:, None] + (0, 16, 16 + recovery_s)
    return np.interp(SECONDS, times.ravel(), np.resize([96, 96 - depth, 96], times.size))


def _averaged(track, width_s):
    return np.convolve(np.pad(track, (width_s - 1, 0), "edge"), np.ones(width_s) / width_s, "valid")


def _night(spec, spo2, events, reasons, severity, *more, pulse=None):
    tracks = {"spo2": np.float32(spo2).round()} | ({} if pulse is None else {"pulse": pulse})
    return Doubtful(spec, tracks, events, reasons, severity, *more)


def _beats(rr, reasons, severity):
    return Doubtful(_spec("rr"), {"rr": rr}, 2, reasons, severity, severity == "normal")


_OXIMETER, _NO = _spec("spo2", "pulse"), "cannot say"
_QUIET, _PULSE = NIGHTS["quiet and healthy"].spo2, np.float32(NIGHTS["ordinary"].pulse)
_DIPS, _NOISE = _dips(5, 4), np.random.default_rng(0).integers(-1, 2, len(SECONDS))
_BY_DAY = datetime(2025, 3, 1, 11)
_ONE_HOUR = SECONDS // HOUR_S == 1
_GAP = np.full(11 * HOUR_S, np.nan)

DOUBTFUL = {
    "healthy": _night(_OXIMETER, _QUIET, 2, (), "normal", True, datetime(2025, 3, 1, 23)),
    "a held hour": _night(
        _spec("spo2"), np.where(_ONE_HOUR, held(_DIPS, 20), _DIPS), 20, ("coarse",), "moderate"
    ),
    "stuck": _night(_OXIMETER, _QUIET * 0 + 97, 2, ("stuck",), _NO, False),
    "averaged over a minute": _night(_OXIMETER, _averaged(_dips(14, 4), 60), 2, ("smoothed",), _NO),
    "the same, and still severe": _night(
        _OXIMETER, _averaged(_dips(14, 4), 60), 40, ("smoothed",), "severe"
    ),
    "averaged over 12 s": _night(_OXIMETER, _averaged(_DIPS, 12), 2, ("averaged",), "normal"),
    "noisy": _night(_OXIMETER, _QUIET + _NOISE, 2, ("noisy",), "normal"),
    "six minutes of SpO2": _night(
        _OXIMETER,
        np.where(SECONDS < 360, _QUIET, np.nan),
        2,
        ("uncovered",),
        _NO,
        False,
        pulse=_PULSE,
    ),
    "a watch's heart rate": _night(
        _OXIMETER, _QUIET * np.nan, 12, ("uncovered",), _NO, False, pulse=_PULSE
    ),
    "an hour of pulse": _night(
        _OXIMETER,
        _QUIET,
        2,
        ("partly_covered",),
        "normal",
        pulse=np.where(_ONE_HOUR, _PULSE, np.nan),
    ),
    "two nights": _night(_OXIMETER, np.r_[_DIPS, _GAP, _QUIET], 20, ("not_one_night",), _NO, False),
    "five minutes, long after": _night(
        _OXIMETER, np.r_[_DIPS, _GAP, _DIPS[:300]], 20, (), "moderate"
    ),
    "daytime": _night(_OXIMETER, _QUIET, 2, ("daytime",), _NO, True, _BY_DAY),
    "severe by day": _night(_OXIMETER, _DIPS, 40, ("daytime",), "severe", True, _BY_DAY),
    # The root of 15 + 5 is 4.47, and 1.5 to either side of that gives 3.8 to 30.7.
    "unsure": _night(_spec("spo2", spread=1.5), _DIPS, 15, ("wide_interval",), _NO),
    "fibrillation": _beats(by_second(RHYTHMS["fibrillation"][0]), ("irregular_rhythm",), _NO),
    "an hour of fibrillation": _beats(PAROXYSMAL, ("irregular_rhythm",), "normal"),
    "paced": _beats(by_second(RHYTHMS["paced"][0]), ("rigid_rhythm",), _NO),
    "early beats": _beats(by_second(RHYTHMS["an early beat in twelve"][0])[:10_800], (), "normal"),
}
