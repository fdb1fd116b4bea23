"""Made-up intervals between beats in ms, with the rhythm that each was made to have."""

import numpy as np

from sleepnet.recording import Beats, Recording
from sleepnet.signals.readings import raw_beats

BEATS = np.arange(18_000)
_CHANCE = np.random.default_rng(0)


def _sinus(breathing, beats_a_breath=4.3):
    """It follows the breath, and wanders by 3% over a minute or so."""
    wander = np.interp(BEATS, BEATS[::20], _CHANCE.normal(0, 0.03, len(BEATS) // 20))
    return 900 * (1 + breathing * np.sin(2 * np.pi * BEATS / beats_a_breath) + wander)


def _with_early_beats(rr, every):
    """Each comes 30% early, and the next makes up for it."""
    early = 0.3 * rr * (BEATS % every == 0)
    return rr - early + np.roll(early, 1)


def _fibrillating(mean_ms, spread):
    return mean_ms * np.exp(_CHANCE.normal(0, spread, len(BEATS)))


SINUS, FIBRILLATION = _sinus(0.03), _fibrillating(800, 0.2)
RHYTHMS = {
    "sinus": (SINUS, None),
    "a child's deep swing": (0.75 * _sinus(0.15), None),
    "an early beat in twelve": (_with_early_beats(SINUS, 12), None),
    "fibrillation": (FIBRILLATION, "irregular_rhythm"),
    "fast fibrillation": (_fibrillating(480, 0.16), "irregular_rhythm"),
    "slow fibrillation": (_fibrillating(1150, 0.16), "irregular_rhythm"),
    "paced": (857 + np.diff(_CHANCE.normal(0, 6, len(BEATS) + 1)), "rigid_rhythm"),
}


def recording_of_beats(rr):
    return Recording("beats", rr.sum() / 1000, beats=Beats(np.cumsum(rr) / 1000, rr))


def by_second(rr):
    return raw_beats(recording_of_beats(rr))


# Four hours, of which the second is fibrillation.
PAROXYSMAL = np.r_[by_second(SINUS)[:3600], by_second(FIBRILLATION)[:3600], by_second(SINUS)[:7200]]
