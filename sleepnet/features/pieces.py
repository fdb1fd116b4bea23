"""Stretches of a recording that keep the night's clock, as a stream brings and holds them."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sleepnet.errors import SleepNetError
from sleepnet.recording import SENSORS, Beats, Recording, Signal


def cut(recording: Recording, sensors: Sequence[str], start_s: float, stop_s: float) -> Recording:
    """The beats, and the samples that `sensors` may need, from `start_s` up to `stop_s`."""
    needed = _with_sources(sensors)
    signals = tuple(
        _cut_signal(signal, start_s, stop_s)
        for signal in recording.signals
        if signal.sensor in needed and signal.rate_hz > 0
    )
    if (beats := recording.beats) is not None:
        kept = slice(*np.searchsorted(beats.time_s, (start_s, stop_s)))
        beats = Beats(beats.time_s[kept], beats.rr_ms[kept])
    return Recording(recording.id, stop_s, signals, beats)


def delayed(recording: Recording, seconds: int) -> Recording:
    """The samples and beats as if the night had begun so many seconds before them."""
    signals = tuple(replace(one, start_s=one.start_s + seconds) for one in recording.signals)
    beats = recording.beats and Beats(recording.beats.time_s + seconds, recording.beats.rr_ms)
    return Recording(recording.id, recording.duration_s + seconds, signals, beats)


def join(earlier: Recording, later: Recording) -> Recording:
    """One piece after another. Samples that never came between them are invalid."""
    if later.duration_s < earlier.duration_s:
        raise SleepNetError(f"{later.id}: a piece ends before the last one. Push them in order.")
    signals = {(signal.sensor, signal.channel): signal for signal in earlier.signals}
    for signal in later.signals:
        held = signals.get(key := (signal.sensor, signal.channel))
        signals[key] = signal if held is None else _join_signals(held, signal)
    beats = later.beats or earlier.beats
    if earlier.beats and later.beats:
        beats = Beats(
            np.append(earlier.beats.time_s, later.beats.time_s),
            np.append(earlier.beats.rr_ms, later.beats.rr_ms),
        )
    return Recording(later.id, later.duration_s, tuple(signals.values()), beats)


def _with_sources(sensors: Sequence[str]) -> set[str]:
    ours = (SENSORS[name] for name in sensors if name in SENSORS)
    return set(sensors).union(*(_with_sources(one.derived_from) for one in ours))


def _cut_signal(signal: Signal, start_s: float, stop_s: float) -> Signal:
    first, last = (
        min(max(math.ceil((at_s - signal.start_s) * signal.rate_hz - 1e-6), 0), len(signal.samples))
        for at_s in (start_s, stop_s)
    )
    start_s = signal.start_s + first / signal.rate_hz
    return replace(signal, samples=signal.samples[first:last], start_s=start_s)


def _join_signals(earlier: Signal, later: Signal) -> Signal:
    missing = round((later.start_s - earlier.end_s) * earlier.rate_hz)
    if missing < 0 or later.rate_hz != earlier.rate_hz:
        raise SleepNetError(
            f"Channel '{later.label}' overlaps its last piece or changed its rate. "
            "Push each sample once, at one rate."
        )
    gap = np.full(missing, np.nan, np.float32)
    return replace(earlier, samples=np.concatenate([earlier.samples[:], gap, later.samples[:]]))
