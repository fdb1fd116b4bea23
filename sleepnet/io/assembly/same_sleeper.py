"""Two devices that ran together must have seen the same SpO2 and pulse, where both have them."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from sleepnet.errors import SleepNetError
from sleepnet.io.file_contents import Entry
from sleepnet.io.naming.channel_names import sensors_among
from sleepnet.recording import SENSORS, Floats, Signal

_LEAST_SHARED_S = 3600
_TREND_S = 300
# At the best of all offsets, since two devices' clocks may be far apart.
_LEAST_CORRELATION = 0.2


def require_one_sleeper(placed: Sequence[tuple[Entry, Sequence[Signal]]]) -> None:
    """Refuse files whose shared sensors all disagree. The signals are on the night's clock."""
    slow = [(entry, _slow(signals)) for entry, signals in placed]
    for (one, mine), (other, theirs) in combinations(slow, 2):
        found = {name: _likeness(mine[name], theirs[name]) for name in mine.keys() & theirs.keys()}
        judged = sorted(name for name, likeness in found.items() if np.isfinite(likeness))
        if judged and all(found[name] < _LEAST_CORRELATION for name in judged):
            raise SleepNetError(
                f"{one.path}: ran at the same time as {other.path.name}, but saw another "
                f"{judged[0]}, so they seem to be two people's. Give each a folder of its own."
            )


def _slow(signals: Sequence[Signal]) -> dict[str, Signal]:
    named = ((name, one) for one in reversed(signals) for name in sensors_among([one.label]))
    return {name: one for name, one in named if SENSORS[name].slow}


def _likeness(one: Signal, other: Signal) -> float:
    """The highest correlation of their swings. NaN if too short, or if one is flat."""
    first_s, last_s = max(one.start_s, other.start_s), min(one.end_s, other.end_s)
    if last_s - first_s < _LEAST_SHARED_S:
        return np.nan
    mine, theirs = (_swings(signal, np.arange(first_s, last_s - 1)) for signal in (one, other))
    if not (mine.any() and theirs.any()):
        return np.nan
    size = 2 * len(mine)
    products = np.fft.irfft(np.fft.rfft(mine, size) * np.fft.rfft(theirs, size).conj())
    return float(products.max() / np.linalg.norm(mine) / np.linalg.norm(theirs))


def _swings(signal: Signal, times_s: Floats) -> Floats:
    """The departures from its trend, clipped so that dropouts do not decide."""
    values = signal.samples[:][((times_s - signal.start_s) * signal.rate_hz).astype(int)]
    if (valid := np.isfinite(values) & (values > 0)).sum() < _LEAST_SHARED_S:
        return np.zeros(len(values))
    filled = np.interp(times_s, times_s[valid], values[valid])
    filled -= np.median(filled)
    swings = filled - np.convolve(filled, np.full(_TREND_S, 1 / _TREND_S), "same")
    return valid * np.clip(swings, *np.percentile(swings, (2, 98)))
