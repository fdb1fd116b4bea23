"""Knowing a night by its samples, whatever its files are called and however they are saved.

A fingerprint is text with a word for each sensor. It holds no sample, name or date.

The word is a MinHash sketch (Broder, 1997) of the times between a signal's turning points. Those
are the same in any unit and format, and a part of a night shares them with the whole. A signal that
is too short or too regular for a sketch gets a digest of its values, and a flat one gets no word.
"""

import hashlib
from collections import defaultdict
from collections.abc import Iterable, Iterator

import numpy as np

from sleepnet.recording import Floats, Recording

_MOST_SAMPLES = 2**20  # of each signal, from its middle
_TURNS = 24  # in each stretch that is hashed
_FEWEST_STRETCHES, _KEPT = 48, 16
_DIGITS = 12
_ODD = np.uint64(0x9E3779B97F4A7C15)


def fingerprint(recording: Recording) -> str:
    """Of its beats, and of the channels that have a sensor."""
    series = [] if recording.beats is None else [(recording.beats.rr_ms, 1.0)]
    for signal in (one for one in recording.signals if one.sensor):
        first = max(len(signal.samples) - _MOST_SAMPLES, 0) // 2
        series.append((signal.samples[first : first + _MOST_SAMPLES], signal.rate_hz))
    return " ".join(sorted(filter(None, {_word(*one) for one in series})))


def has_same_signals(one: str, other: str) -> bool:
    """Whether one night's signals are all in the other, whole."""
    fewer, more = sorted((set(one.split()), set(other.split())), key=len)
    return bool(fewer) and fewer <= more


def is_same_recording(one: str, other: str) -> bool:
    """Whether they are copies, or one is cut from the other."""
    return has_same_signals(one, other) or share_a_stretch(one, other)


def share_a_stretch(one: str, other: str) -> bool:
    """Whether their sketches overlap. Unlike equal digests, that cannot be a test signal."""
    return any(_overlap(mine, theirs) for mine in one.split() for theirs in other.split())


class Fingerprints:
    """Many nights' fingerprints, among which those of one recording are found at once."""

    def __init__(self, known: Iterable[str]) -> None:
        self._by_hash = defaultdict[str, set[str]](set)
        for one in known:
            for piece in _hashes(one):
                self._by_hash[piece].add(one)

    def like(self, night: str) -> set[str]:
        """Those of the same recording as `night`."""
        near = {one for piece in _hashes(night) for one in self._by_hash.get(piece, ())}
        return {one for one in near if is_same_recording(night, one)}


def _word(values: Floats, rate_hz: float) -> str:
    places = np.flatnonzero(np.isfinite(values))
    steps = np.diff(values[places])
    places, rises = places[1:][steps != 0], steps[steps != 0] > 0
    if not len(places):
        return ""
    turns = places[1:][rises[1:] != rises[:-1]]
    gaps_ms = np.round(1000 * np.diff(turns) / rate_hz).astype(np.uint64)
    hashes = np.zeros(max(len(gaps_ms) - _TURNS + 1, 0), np.uint64)
    for first in range(_TURNS):
        hashes = (hashes + gaps_ms[first : first + len(hashes)]) * _ODD
        hashes ^= hashes >> np.uint64(29)
    distinct, counts = np.unique(hashes >> np.uint64(64 - 4 * _DIGITS), return_counts=True)
    # A stretch that repeats, such as hum or a test signal, may be in anybody's night.
    if len(single := distinct[counts == 1]) >= max(_FEWEST_STRETCHES, len(hashes) / 4):
        return "".join(f"{one:0{_DIGITS}x}" for one in single[:_KEPT].tolist())
    # Tenths hide the error of a file's digital steps.
    rounded = np.column_stack([1000 * places / rate_hz, 10 * values[places]]).round()
    return hashlib.sha256((rounded + 0.0).astype("<f8").tobytes()).hexdigest()[:_DIGITS]


def _hashes(text: str) -> Iterator[str]:
    digits = text.replace(" ", "")
    return (digits[at : at + _DIGITS] for at in range(0, len(digits), _DIGITS))


def _overlap(one: str, other: str) -> bool:
    """Whether half of the shorter signal's stretches are in the other."""
    mine, theirs = set(_hashes(one)), set(_hashes(other))
    # Up to here, each sketch has all of its signal's hashes.
    limit = min(max(mine), max(theirs))
    fewest = min(sum(piece <= limit for piece in sketch) for sketch in (mine, theirs))
    return len(mine & theirs) >= max(2, fewest / 2)
