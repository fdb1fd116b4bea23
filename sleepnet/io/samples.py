"""Samples that stay in their file until a slice is asked for."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from sleepnet.recording import Floats, Samples, Signal


@dataclass(frozen=True, eq=False)
class LazySamples:
    """`load(first, stop)` is called only for a span that is inside the signal and not empty."""

    length: int
    load: Callable[[int, int], Floats]

    def __len__(self) -> int:
        return self.length

    def __getitem__(self, span: slice, /) -> Floats:
        wanted = range(self.length)[span]
        if not wanted:
            return np.empty(0, np.float32)
        first, last = sorted((wanted[0], wanted[-1]))
        return self.load(first, last + 1).astype(np.float32, copy=False)[:: wanted.step]


Stretch = tuple[int, Samples]  # the index at which some samples begin


def joined(pieces: Sequence[Signal]) -> Signal:
    """One channel from its pieces in order of time, with NaN between them.

    Where two overlap, the first counts. Pieces of several rates are brought to the highest.
    """
    first, rates = pieces[0], {piece.rate_hz for piece in pieces}
    if not pieces[1:]:
        return first
    # Held readings keep their times only at a multiple of their rate.
    rate_hz = max(*rates, float(any(round(max(rates) / rate, 6) % 1 for rate in rates)))
    stretches = [
        (round((piece.start_s - first.start_s) * rate_hz), _at_rate(piece, rate_hz))
        for piece in pieces
    ]
    length = max(at + len(samples) for at, samples in stretches)
    return replace(first, rate_hz=rate_hz, samples=LazySamples(length, partial(_splice, stretches)))


def _at_rate(signal: Signal, rate_hz: float) -> Samples:
    if signal.rate_hz == rate_hz:
        return signal.samples
    length = round(len(signal.samples) * rate_hz / signal.rate_hz)
    return LazySamples(length, partial(_raised, signal, rate_hz))


def _raised(signal: Signal, rate_hz: float, first: int, stop: int) -> Floats:
    """Readings, at 1 Hz or less, are held. Waveforms are interpolated."""
    places = np.arange(first, stop) * (signal.rate_hz / rate_hz)
    places = np.floor(places + 1e-6) if signal.rate_hz <= 1 else places
    low = min(int(places[0]), len(signal.samples) - 1)
    values = signal.samples[low : int(places[-1]) + 2]
    return np.interp(places - low, np.arange(len(values)), values)


def _splice(stretches: Sequence[Stretch], first: int, stop: int) -> Floats:
    values = np.full(stop - first, np.nan, np.float32)
    for at, samples in reversed(stretches):
        low, high = max(first, at), min(stop, at + len(samples))
        if low < high:
            values[low - first : high - first] = samples[low - at : high - at]
    return values


def spread(samples: Samples, *, firsts: np.ndarray, places: np.ndarray) -> Samples:
    """Samples cut at `firsts`, each run moved to its place, with NaN between the runs."""
    stops = np.append(firsts[1:], len(samples))
    length = int(places[-1] + stops[-1] - firsts[-1])
    return LazySamples(length, partial(_spread, samples, firsts, stops, places))


def _spread(
    samples: Samples,
    firsts: np.ndarray,
    stops: np.ndarray,
    places: np.ndarray,
    first: int,
    stop: int,
) -> Floats:
    wanted = np.arange(first, stop)
    run = np.searchsorted(places, wanted, side="right") - 1
    index = wanted - places[run] + firsts[run]
    inside = index < stops[run]
    values = np.full(stop - first, np.nan, np.float32)
    if len(index := index[inside]):
        values[inside] = samples[index[0] : index[-1] + 1][index - index[0]]
    return values


def excerpts(samples: Samples, *, count: int = 24, length: int = 2048) -> Floats:
    """Evenly spread slices, or all the samples if they are few: enough to judge a channel by."""
    if len(samples) <= count * length:
        return samples[:]
    firsts = np.linspace(0, len(samples) - length, count).astype(int)
    return np.concatenate([samples[first : first + length] for first in firsts])


def valid_share(samples: Samples) -> float:
    """Exact up to two million samples, and estimated from excerpts beyond."""
    return (
        float(np.isfinite(excerpts(samples, count=256, length=8192)).mean()) if len(samples) else 0
    )
