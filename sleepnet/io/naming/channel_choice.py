"""Give each sensor its channel: the user's choice, else the best label that carries a signal."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from sleepnet.errors import SleepNetError
from sleepnet.io.naming.channel_names import sensor_of
from sleepnet.io.naming.units import as_sensor
from sleepnet.io.naming.words import quoted, squeezed
from sleepnet.io.samples import LazySamples, excerpts, joined, valid_share
from sleepnet.recording import SENSORS, Floats, Recording, Samples, Signal, sensor_named

NO_CHANNEL = "none"
TIME_CHANNEL = "time"  # in place of a sensor, for a table's column of times
_FASTEST_SLOW_HZ = 512
_FLAT_WORTH = 1e-6  # of a second without any change, which still beats one without a value

Channel = list[Signal]  # its piece from each file, in order of time


@dataclass(frozen=True)
class ChannelChoice:
    """What is known beside the labels. `A - B` is the difference of two channels.

    Attributes:
        named: By sensor, the user's label, which must be there, or `none`.
        preferred: By sensor, the labels that a cohort or a device ranks first.
        ignored: Labels that are no sensor in this cohort, unless the user names them.
    """

    named: Mapping[str, str] = field(default_factory=dict)
    preferred: Mapping[str, Sequence[str]] = field(default_factory=dict)
    ignored: Sequence[str] = ()


def channel_key(name: str) -> str:
    """A sensor's name or `time`, in whatever case it was typed."""
    name = str(name).strip().lower()
    return name if name == TIME_CHANNEL else sensor_named(name).name


def assign_sensors(
    night: object, channels: Sequence[Channel], choice: ChannelChoice, warnings: list[str]
) -> list[Signal]:
    """Every channel in one piece, and the chosen ones in their sensors' units.

    A sensor takes its best label that has half as much signal as any other.
    """
    wanted = [*choice.named.values(), *(x for labels in choice.preferred.values() for x in labels)]
    channels = [*channels, *filter(None, (_difference(channels, x) for x in dict.fromkeys(wanted)))]
    signals = [joined(pieces) for pieces in channels]
    night_s = max((signal.end_s for signal in signals), default=0.0)
    for sensor, indices in _candidates(night, channels, choice).items():
        tried = []
        for index in indices:
            pieces, doubts = zip(*(as_sensor(one, sensor) for one in channels[index]), strict=True)
            tried.append((_signal_s(signal := joined(pieces)), index, signal, doubts))
            if 2 * tried[-1][0] >= night_s:
                break
        most_s = max(attempt[0] for attempt in tried)
        _, index, signals[index], doubts = next(one for one in tried if 2 * one[0] >= most_s)
        warnings += filter(None, doubts)
        label = _label(channels, index)
        is_first = any(index in _matching(channels, x) for x in choice.preferred.get(sensor, ()))
        others = [_label(channels, other) for other in indices if other != index]
        if others and not (is_first and index == indices[0]):
            warnings.append(f"{sensor} is taken from '{label}', not from {quoted(others)}.")
        if not most_s and not valid_share(signals[index].samples):
            warnings.append(f"'{label}' ({sensor}) has no valid samples.")
    for signal in signals:
        _check_rate(night, signal, signals)
    return signals


def without_sparse(night: Recording, choice: ChannelChoice, warnings: list[str]) -> Recording:
    """Set aside a sensor if its source covers twice as much, as an ECG may beside a few beats."""

    def own_s(name: str, flat_worth: float = _FLAT_WORTH) -> float:
        if signal := night.signal(name):
            return _signal_s(signal, flat_worth)
        return night.beats.covered_s if name == "rr" and night.beats else 0.0

    def derived_s(name: str) -> float:
        return min((max(own_s(x), derived_s(x)) for x in SENSORS[name].derived_from), default=0.0)

    for name, sensor in SENSORS.items():
        signal, is_beats = night.signal(name), name == "rr" and night.beats is not None
        if name in choice.named or not sensor.derived_from or not (signal or is_beats):
            continue
        covered_s = own_s(name, 1 if sensor.slow else _FLAT_WORTH)
        if 2 * covered_s < night.duration_s and 2 * covered_s < derived_s(name):
            what = f"'{signal.label}'" if signal else "The list of beats"
            warnings.append(
                f"{what} covers only {covered_s:.0f} s, so {name} is derived from "
                f"{' and '.join(sensor.derived_from)}."
            )
            signals = tuple(replace(x, sensor=None) if x is signal else x for x in night.signals)
            night = replace(night, signals=signals)  # `beats_of` passes over such a list
    return night


def _signal_s(signal: Signal, flat_worth: float = _FLAT_WORTH) -> float:
    """About how many of its seconds are valid."""
    values = excerpts(signal.samples, count=8)
    if not len(valid := values[np.isfinite(values)]):
        return 0.0
    valid_s = (signal.end_s - signal.start_s) * len(valid) / len(values)
    return valid_s * (1 if valid.min() < valid.max() else flat_worth)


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
    night: object, channels: Sequence[Channel], choice: ChannelChoice
) -> dict[str, list[int]]:
    """By sensor, the channels that may be it, best first."""
    chosen: dict[str, list[int]] = {}
    for sensor, label in choice.named.items():
        if channel_key(sensor) == TIME_CHANNEL and label != NO_CHANNEL:
            raise SleepNetError(f"{night}: no table has a column '{label}' to use as the time.")
        if label.lower() != NO_CHANNEL:
            index = _find(night, channels, sensor, label)
            if [index] in chosen.values():
                raise SleepNetError(f"{night}: '{label}' is given to two sensors. Choose one.")
            chosen[sensor] = [index]
    claimed: dict[int, tuple[str, int] | None] = {
        index: (sensor, rank - len(labels))
        for sensor, labels in choice.preferred.items()
        for rank, label in reversed([*enumerate(labels)])
        for index in _matching(channels, label)
    }
    claimed |= {index: None for label in choice.ignored for index in _matching(channels, label)}
    ranked = defaultdict(list)
    for index, (first, *_) in enumerate(channels):
        match = claimed.get(index, sensor_of(first.label, unit=first.unit, rate_hz=first.rate_hz))
        if match and match[0] not in choice.named and [index] not in chosen.values():
            ranked[match[0]].append((match[1], index))
    return chosen | {sensor: [i for _, i in sorted(found)] for sensor, found in ranked.items()}


def _find(night: object, channels: Sequence[Channel], sensor: str, wanted: str) -> int:
    labels = [channel[0].label for channel in channels]
    if wanted in labels:
        return labels.index(wanted)
    if not (matches := _matching(channels, wanted)):
        raise SleepNetError(
            f"{night}: no channel '{wanted}' to use as {sensor}. "
            f"Choose from: {quoted(labels, most=100) or 'it has no channels'}."
        )
    return matches[0]


def _matching(channels: Sequence[Channel], wanted: str) -> list[int]:
    """The channels with a label; `Flow#2` is only the second of several called `Flow`."""
    numbered = re.fullmatch(r"(.*)#([1-9]\d{0,2})", wanted)
    name = squeezed(numbered[1] if numbered else wanted)
    matches = [at for at, one in enumerate(channels) if name in (squeezed(x.label) for x in one)]
    return matches[int(numbered[2]) - 1 :][:1] if numbered else matches


def _label(channels: Sequence[Channel], index: int) -> str:
    """As `--channel` takes it."""
    label = channels[index][0].label
    before = sum(one[0].label == label for one in channels[:index])
    return f"{label}#{before + 1}" if before else label


def _difference(channels: Sequence[Channel], label: str) -> Channel | None:
    """The lead between two electrodes that are each stored against a common reference."""
    sides = [_matching(channels, side) for side in re.split(r" *[-−] *", label)]
    if len(sides) != 2 or not all(sides) or _matching(channels, label):
        return None
    plus, minus = (joined(channels[side[0]]) for side in sides)
    if len({(x.rate_hz, x.unit, x.start_s, len(x.samples)) for x in (plus, minus)}) > 1:
        return None
    samples = LazySamples(len(plus.samples), partial(_subtract, plus.samples, minus.samples))
    return [replace(plus, label=f"{plus.label} - {minus.label}", samples=samples)]


def _subtract(plus: Samples, minus: Samples, first: int, stop: int) -> Floats:
    return plus[first:stop] - minus[first:stop]
