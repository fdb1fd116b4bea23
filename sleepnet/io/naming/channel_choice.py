"""Give each sensor its channel: the user's choice, else the best label that carries a signal."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from sleepnet.errors import SleepNetError
from sleepnet.io.naming.channel_names import sensor_of
from sleepnet.io.naming.units import as_sensor
from sleepnet.io.naming.words import quoted, squeezed
from sleepnet.io.samples import excerpts, valid_share
from sleepnet.recording import SENSORS, Signal, sensor_named

NO_CHANNEL = "none"
TIME_CHANNEL = "time"  # in place of a sensor, for a table's column of times
_FASTEST_SLOW_HZ = 512


def channel_key(name: str) -> str:
    """A sensor's name or `time`, in whatever case it was typed."""
    name = str(name).strip().lower()
    return name if name == TIME_CHANNEL else sensor_named(name).name


def assign_sensors(
    night: object,
    signals: Sequence[Signal],
    overrides: Mapping[str, str],
    preferred: Mapping[str, Sequence[str]] | None = None,
) -> tuple[list[Signal], list[str]]:
    """All the channels, the chosen ones converted, and what the user should know of the choice.

    A label in `overrides` must be there. Those that a cohort has `preferred` only rank first.
    """
    firsts = {
        sensor: [index for label in labels for index in _matching(signals, label)]
        for sensor, labels in (preferred or {}).items()
    }
    assigned, warnings = list(signals), []
    for sensor, indices in _candidates(night, signals, overrides, firsts).items():
        tried = []
        for index in indices:
            signal, doubt = as_sensor(signals[index], sensor)
            tried.append((_quality(signal), index, signal, doubt))
            if tried[-1][0] == _LIVE:
                break
        quality, index, assigned[index], doubt = max(tried, key=lambda attempt: attempt[0])
        label = signals[index].label
        if doubt:
            warnings.append(doubt)
        is_as_preferred = sensor not in overrides and [index] == firsts.get(sensor, [])[:1]
        others = [signals[other].label for other in indices if other != index]
        if others and not is_as_preferred:
            warnings.append(f"{sensor} is taken from '{label}', not from {quoted(others)}.")
        if quality == _EMPTY:
            warnings.append(f"'{label}' ({sensor}) has no valid samples.")
    for signal in assigned:
        _check_rate(night, signal, assigned)
    return assigned, warnings


def _check_rate(night: object, signal: Signal, signals: Sequence[Signal]) -> None:
    """No oximeter is that fast, though a recorder may store every channel at its EEG's rate."""
    slow = [sensor.name for sensor in SENSORS.values() if sensor.from_oximeter]
    if signal.sensor in slow and signal.rate_hz > _FASTEST_SLOW_HZ:
        alike = (one for one in signals if one.rate_hz == signal.rate_hz)
        if not any(one.sensor not in (None, *slow) or one.unit[-1:] == "V" for one in alike):
            raise SleepNetError(
                f"{night}: '{signal.label}' comes out at {signal.rate_hz:,.0f} Hz, so its times "
                "are wrong. Check them and their unit, or name a table's time column with "
                "--channel time=LABEL."
            )


def _candidates(
    night: object,
    signals: Sequence[Signal],
    overrides: Mapping[str, str],
    firsts: Mapping[str, Sequence[int]],
) -> dict[str, list[int]]:
    chosen: dict[str, list[int]] = {}
    for sensor, label in overrides.items():
        if channel_key(sensor) == TIME_CHANNEL and label != NO_CHANNEL:
            raise SleepNetError(f"{night}: no table has a column '{label}' to use as the time.")
        if str(label).lower() != NO_CHANNEL:
            index = _find(night, signals, sensor, str(label))
            if [index] in chosen.values():
                raise SleepNetError(f"{night}: '{label}' is given to two sensors. Choose one.")
            chosen[sensor] = [index]
    ranked = defaultdict(list)
    claimed = {
        index: (sensor, indices.index(index) - len(indices))
        for sensor, indices in firsts.items()
        for index in indices
    }
    for index, signal in enumerate(signals):
        match = claimed.get(index) or sensor_of(
            signal.label, unit=signal.unit, rate_hz=signal.rate_hz
        )
        if match and match[0] not in overrides and [index] not in chosen.values():
            ranked[match[0]].append((match[1], index))
    return chosen | {sensor: [i for _, i in sorted(found)] for sensor, found in ranked.items()}


def _find(night: object, signals: Sequence[Signal], sensor: str, wanted: str) -> int:
    labels = [signal.label for signal in signals]
    if wanted in labels:
        return labels.index(wanted)
    if not (matches := _matching(signals, wanted)):
        raise SleepNetError(
            f"{night}: no channel '{wanted}' to use as {sensor}. "
            f"Choose from: {quoted(labels, most=100) or 'it has no channels'}."
        )
    return matches[0]


def _matching(signals: Sequence[Signal], wanted: str) -> list[int]:
    """The channels with a label; `Flow#2` is only the second of several called `Flow`."""
    numbered = re.fullmatch(r"(.*)#([1-9]\d{0,2})", wanted)
    name = squeezed(numbered[1] if numbered else wanted)
    matches = [index for index, signal in enumerate(signals) if squeezed(signal.label) == name]
    return matches[int(numbered[2]) - 1 :][:1] if numbered else matches


_EMPTY, _FLAT, _LIVE = range(3)


def _quality(signal: Signal) -> int:
    values = excerpts(signal.samples, count=8)
    if len(values := values[np.isfinite(values)]):
        return _LIVE if values.min() < values.max() else _FLAT
    return _FLAT if valid_share(signal.samples) else _EMPTY
