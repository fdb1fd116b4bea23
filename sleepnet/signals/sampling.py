"""Put any sensor on the recording's clock at a whole rate, deriving it from others if need be."""

import math
from collections.abc import Callable, Iterable
from fractions import Fraction
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sleepnet.errors import unknown_choice
from sleepnet.io.naming.channel_names import LOWEST_PPG_HZ
from sleepnet.recording import SENSORS, Beats, Floats, Recording, Sensor, Signal
from sleepnet.signals.beats import find_beats
from sleepnet.signals.edr import derive_respiration
from sleepnet.signals.position import supine_from
from sleepnet.signals.ppg import derive_breathing, detect_pulses

# An interval this far from the median of the five around it is a missed, extra or ectopic beat.
BEAT_TOLERANCE = 0.2
BLOCK_SAMPLES = 1_000_000
FILTER_REACH = 12  # output samples to each side; scipy's polyphase filter reaches 10
# Whole numbers on a grid: how near two samples are the same, and the share and count that are.
GRID = {"same": 0.04, "mostly": 0.9, "fewest": 300}

_once_whole: WeakKeyDictionary[Signal, bool] = WeakKeyDictionary()
_derived: WeakKeyDictionary[Recording, dict[str, Any]] = WeakKeyDictionary()  # each made once


def sensors_measured(recording: Recording, described: Iterable[Sensor] = ()) -> tuple[str, ...]:
    """The sensors with a valid sample in the files themselves. Beat times count as `rr`.

    They are those of the recording's table, and those that an export has `described`.
    """
    has_beats = recording.beats is not None and np.isfinite(recording.beats.rr_ms).any()
    return tuple(
        name
        for name, sensor in _table(recording, described).items()
        if all(_usable(signal, sensor) for signal in recording.channels(sensor))
        or (name == "rr" and has_beats)
    )


def sensors_offered(recording: Recording, described: Iterable[Sensor] = ()) -> tuple[str, ...]:
    """The sensors that are measured, or that can be derived from those that are."""
    table = _table(recording, described)
    measured = sensors_measured(recording, table.values())

    def is_offered(name: str) -> bool:
        if name in measured or name not in _DERIVATIONS:
            return name in measured
        ours = SENSORS[name]  # an older export's entry may not know every source
        return (all if ours.needs_all else any)(map(is_offered, ours.derived_from))

    return tuple(filter(is_offered, table))


def beats_of(recording: Recording) -> Beats | None:
    """The beats in the files; or, if they cover under half of the ECG or else the PPG, its own."""
    best = recording.beats
    for name in SENSORS["rr"].derived_from:
        wave = recording.signal(name)
        if wave is None or (best and 2 * best.covered_s >= wave.end_s - wave.start_s):
            continue
        both = filter(None, (best, wave_beats(recording, name)))
        best = max(both, key=lambda beats: beats.covered_s, default=None)
    return best


def wave_beats(recording: Recording, sensor: str) -> Beats | None:
    """Those of the "ecg" or the "ppg", if the night has it."""

    def find() -> Beats | None:
        if (wave := _usable(recording.signal(sensor), SENSORS[sensor])) is None:
            return None
        return (
            find_beats(wave, detect_pulses, LOWEST_PPG_HZ) if sensor == "ppg" else find_beats(wave)
        )

    return _once(recording, f"beats of {sensor}", find)


def _once(recording: Recording, key: str, make: Callable[[], Any]) -> Any:
    made = _derived.setdefault(recording, {})
    if key not in made:
        made[key] = make()
    return made[key]


def sample(
    recording: Recording,
    sensor: Sensor | str,
    *,
    rate_hz: int | None = None,
    start_s: int = 0,
    stop_s: int | None = None,
    raw_beats: bool = False,
) -> Floats:
    """A sensor's samples as [seconds, width], NaN where invalid, absent or outside the night.

    At 1 Hz a sample is the mean of its second, valid if half of the second is. Higher rates are
    low-passed before they are reduced. The result does not depend on how a night is cut up.
    Missed and ectopic beats are mended, unless `raw_beats` leaves that to a model's own graph.
    """
    if isinstance(sensor, str):
        if sensor not in recording.sensor_table:
            raise unknown_choice("sensor", sensor, recording.sensor_table)
        sensor = recording.sensor_table[sensor]
    rate, channels = rate_hz or sensor.rate_hz, recording.channels(sensor)
    stop = recording.seconds if stop_s is None else stop_s
    samples = np.empty((max(stop - start_s, 0) * rate, len(channels)), np.float32)
    grid = _Grid(np.arange(start_s * rate, stop * rate + 1) / rate, rate, raw_beats)
    for column, channel in enumerate(channels if len(samples) else ()):
        samples[:, column] = _on_grid(recording, sensor, grid, channel)
    return samples.reshape(-1, rate * len(channels))


class _Grid(NamedTuple):
    edges: Floats  # of its samples, in seconds
    rate: int
    raw_beats: bool


_Derivation = Callable[[Recording, _Grid], Floats | None]


def _on_grid(
    recording: Recording, sensor: Sensor, grid: _Grid, channel: Signal | None = None
) -> Floats:
    values = None
    channel = channel if sensor.channels else recording.signal(sensor.name)
    if (signal := _usable(channel, sensor)) is not None:
        values = _resample(signal, sensor, grid.edges, grid.rate)
    elif sensor.name in _DERIVATIONS:
        values = _DERIVATIONS[sensor.name](recording, grid)
    return np.full(len(grid.edges) - 1, np.nan) if values is None else values


def _intervals(recording: Recording, grid: _Grid) -> Floats | None:
    if (beats := beats_of(recording)) is None:
        return None
    return _intervals_on_grid(beats, grid.edges, mended=not grid.raw_beats)


def _heart_rate(recording: Recording, grid: _Grid) -> Floats:
    return 60_000 / _on_grid(recording, SENSORS["rr"], grid._replace(raw_beats=False))


def _sum_of_belts(recording: Recording, grid: _Grid) -> Floats:
    thorax, abdomen = (_on_grid(recording, SENSORS[one], grid) for one in ("thorax", "abdomen"))
    return thorax + abdomen


def _whole(name: str, derive: Callable[[Recording], Signal | None]) -> _Derivation:
    """For a sensor that is made for the whole night at once."""

    def on_grid(recording: Recording, grid: _Grid) -> Floats | None:
        signal = _once(recording, name, lambda: derive(recording))
        return signal and _resample(signal, SENSORS[name], grid.edges, grid.rate)

    return on_grid


def _ecg_breathing(recording: Recording) -> Signal | None:
    ecg = _usable(recording.signal("ecg"), SENSORS["ecg"])
    # Beats from a PPG come too late for the ECG's waves.
    is_own = ecg and beats_of(recording) is recording.beats
    beats = recording.beats if is_own else wave_beats(recording, "ecg")
    return derive_respiration(ecg, beats) if ecg and beats else None


def _ppg_breathing(recording: Recording) -> Signal | None:
    ppg, beats = recording.signal("ppg"), wave_beats(recording, "ppg")
    return derive_breathing(ppg, beats) if ppg and beats else None


def _supine(recording: Recording) -> Signal:
    return Signal("supine", "supine", 1, "", supine_from(sample(recording, "acc", rate_hz=1)))


# How each sensor that has a `derived_from` is computed.
_DERIVATIONS: dict[str, _Derivation] = {
    "rr": _intervals,
    "pulse": _heart_rate,
    "rip_sum": _sum_of_belts,
    "edr": _whole("edr", _ecg_breathing),
    "ppg_breathing": _whole("ppg_breathing", _ppg_breathing),
    "supine": _whole("supine", _supine),
}


def _table(recording: Recording, described: Iterable[Sensor]) -> dict[str, Sensor]:
    return recording.sensor_table | {sensor.name: sensor for sensor in described}


def _usable(signal: Signal | None, sensor: Sensor) -> Signal | None:
    """A sensor's channel, if it has any valid sample."""
    if signal is None or signal.rate_hz <= 0:
        return None
    step = 10_000 + int(60 * signal.rate_hz)
    blocks = (_read(signal, sensor, at, at + step) for at in range(0, len(signal.samples), step))
    return signal if any(np.isfinite(block).any() for block in blocks) else None


def _read(signal: Signal, sensor: Sensor, first: int, last: int) -> Floats:
    return sensor.plausible(np.asarray(signal.samples[first : min(last, len(signal.samples))]))


def _was_whole(signal: Signal, sensor: Sensor) -> bool:
    """Whether it is whole numbers on a digital grid, such as a lab's steps of 100/256 %.

    Then nearly all the samples that round to one number are the same. An oximeter that reports
    tenths spreads its samples between the numbers.
    """
    if signal not in _once_whole:
        step = max(1, int(signal.rate_hz))
        starts = range(0, len(signal.samples), BLOCK_SAMPLES)
        blocks = [_read(signal, sensor, at, at + BLOCK_SAMPLES)[::step].copy() for at in starts]
        values = np.concatenate(blocks)
        values = values[np.isfinite(values)]
        numbers, most = values.round(), GRID["mostly"] * len(values)
        usual = {one: np.median(values[numbers == one]) for one in np.unique(numbers)}
        alike = sum((np.abs(values - one) < GRID["same"]).sum() for one in usual.values())
        is_moved = (values == numbers).sum() < most
        _once_whole[signal] = is_moved and alike >= max(most, GRID["fewest"])
    return _once_whole[signal]


def _intervals_on_grid(beats: Beats, edges: Floats, *, mended: bool) -> Floats:
    """Each interval holds its own length or, as a `mended` outlier, its neighbours' median."""
    limits = SENSORS["rr"]
    known = (beats.rr_ms > 0) & (beats.rr_ms <= limits.highest)
    ends, lengths = beats.time_s[known].astype(float), beats.rr_ms[known].astype(float)
    if not len(ends):
        return np.full(len(edges) - 1, np.nan)
    median = np.median(sliding_window_view(np.pad(lengths, 2, mode="edge"), 5), axis=1)
    is_outlier = mended & (np.abs(lengths - median) > BEAT_TOLERANCE * median)
    cleaned = np.where(is_outlier, median, lengths)
    cleaned[cleaned < limits.lowest] = np.nan
    starts = np.maximum(ends - lengths / 1000, np.append(-np.inf, ends[:-1]))
    knots = np.column_stack([starts, ends]).ravel()
    gaps = np.full(len(ends), np.nan)
    return _mean_between(edges, knots, np.column_stack([cleaned, gaps]).ravel()[:-1])


def _mean_between(edges: Floats, knots: Floats, values: Floats) -> Floats:
    """The mean between `edges` of a staircase whose steps, `values`, lie between `knots`."""
    valid = np.isfinite(values)
    widths = np.diff(knots) * valid

    def integral(areas: Floats) -> Floats:
        return np.diff(np.interp(edges, knots, np.append(0, np.cumsum(areas))))

    covered = integral(widths)
    enough = covered >= 0.5 * np.diff(edges) - 1e-9
    total = integral(widths * np.where(valid, values, 0))
    return np.divide(total, covered, out=np.full(len(covered), np.nan), where=enough)


def _resample(signal: Signal, sensor: Sensor, edges: Floats, rate: int) -> Floats:
    step = max(1, int(BLOCK_SAMPLES * rate / max(signal.rate_hz, rate)))
    return np.concatenate(
        [
            _resample_block(signal, sensor, edges[first : first + step + 1], rate)
            for first in range(0, len(edges) - 1, step)
        ]
    )


def _resample_block(signal: Signal, sensor: Sensor, edges: Floats, rate: int) -> Floats:
    position = (edges - signal.start_s) * signal.rate_hz  # in the signal's own samples
    ratio = max(Fraction(rate / signal.rate_hz).limit_denominator(2000), Fraction(1, 2000))
    reach = math.ceil(FILTER_REACH / min(ratio, Fraction(1)))
    # Starting on a multiple of the denominator keeps the filter's phase the same in every block.
    first = max(0, math.floor(position[0]) - reach) // ratio.denominator * ratio.denominator
    last = min(len(signal.samples), math.ceil(position[-1]) + reach)
    values = _read(signal, sensor, first, last) if first < last else np.empty(0)
    values = values.round() if sensor.from_oximeter and _was_whole(signal, sensor) else values
    valid = np.isfinite(values)
    if not valid.any():
        return np.full(len(edges) - 1, np.nan)
    position -= first
    index = np.arange(len(values), dtype=float)
    if rate == 1:
        return _mean_between(position, np.append(index, len(values)), values)

    at = position[:-1] + 1e-6
    inside = (at >= 0) & (at < len(values))
    if not valid.all():
        inside &= valid[np.clip(at.astype(int), 0, len(values) - 1)]
        values = np.interp(index, index[valid], values[valid])
    if ratio >= 1:
        return np.where(inside, np.interp(position[:-1], index, values), np.nan)

    from scipy.signal import resample_poly

    up, down = ratio.numerator, ratio.denominator
    reduced = resample_poly(values.astype(float), up, down, window=("kaiser", 8.6), padtype="edge")
    nearest = np.clip(np.floor(at * up / down + 0.5).astype(int), 0, len(reduced) - 1)
    return np.where(inside, reduced[nearest], np.nan)
