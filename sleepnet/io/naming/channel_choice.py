"""Give each sensor its channel: the user's choice, else the best label that carries a signal."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from sleepnet.errors import SleepNetError
from sleepnet.io.naming.channel_names import axis_of, sensor_of, split_unit
from sleepnet.io.naming.units import as_sensor
from sleepnet.io.naming.words import quoted, squeezed
from sleepnet.io.samples import LazySamples, excerpts, joined, valid_share
from sleepnet.recording import SENSORS, Floats, Recording, Samples, Sensor, Signal
from sleepnet.tables import Tables

NO_CHANNEL = "none"
TIME_CHANNEL = "time"  # in place of a sensor, for a table's column of times
_FASTEST_SLOW_HZ = 512
_FLAT_WORTH = 1e-6  # of a second without any change, which still beats one without a value

Channel = list[Signal]  # its piece from each file, in order of time


@dataclass(frozen=True)
class ChannelChoice:
    """What is known beside the labels. `A - B` is the difference of two channels.

    Attributes:
        named: By sensor, the user's label, which must be there, or `none`. Commas part those of a
            sensor with several channels.
        preferred: By sensor, the labels that a cohort or a device ranks first, or gives in order
            to its several channels.
        ignored: Labels that are no sensor in this cohort, unless the user names them.
        tables: With the declared sensors, whose labels come before the preferred ones.
    """

    named: Mapping[str, str] = field(default_factory=dict)
    preferred: Mapping[str, Sequence[str]] = field(default_factory=dict)
    ignored: Sequence[str] = ()
    tables: Tables = field(default_factory=Tables)

    def ranked(self) -> dict[str, list[str]]:
        """By sensor, its declared labels and then the preferred ones."""
        declared = {one.name: [*one.labels] for one in self.tables.declared_sensors}
        names = dict.fromkeys([*self.preferred, *declared])
        return {name: [*declared.get(name, ()), *self.preferred.get(name, ())] for name in names}


def named_channels(channels: Mapping[str, object] | None, tables: Tables) -> dict[str, str]:
    """The user's choices by sensor or `time`, in whatever case they were typed, as `named`."""
    named = {}
    for key, label in (channels or {}).items():
        name = str(key).strip().lower()
        labels = label if isinstance(label, list | tuple) else [label]
        named[name if name == TIME_CHANNEL else tables.sensors_named(name)[0]] = ",".join(
            map(str, labels)
        )
    return named


def is_labelled(label: str, wanted: str) -> bool:
    """Whether a channel is the one that is asked for, with or without its unit."""
    return squeezed(wanted) in (squeezed(label), squeezed(split_unit(label)[0]))


def assign_sensors(
    night: object, channels: Sequence[Channel], choice: ChannelChoice, warnings: list[str]
) -> list[Signal]:
    """Every channel in one piece, and the chosen ones in their sensors' units.

    A sensor takes its best label that has half as much signal as any other.
    """
    table, ranked = choice.tables.sensors, choice.ranked()
    wanted = [*choice.named.values(), *(x for labels in ranked.values() for x in labels)]
    channels = [*channels, *filter(None, (_difference(channels, x) for x in dict.fromkeys(wanted)))]
    signals = [joined(pieces) for pieces in channels]
    night_s = max((signal.end_s for signal in signals), default=0.0)
    for sensor, indices in _candidates(night, channels, choice, warnings).items():
        if table[sensor].channels:
            several = _several([channels[index] for index in indices], table[sensor], warnings)
            for index, signal in zip(indices, several, strict=True):
                signals[index] = signal
            continue
        tried = []
        for index in indices:
            converted = (as_sensor(one, table[sensor]) for one in channels[index])
            pieces, doubts = zip(*converted, strict=True)
            tried.append((_signal_s(signal := joined(pieces)), index, signal, doubts))
            if 2 * tried[-1][0] >= night_s:
                break
        most_s = max(attempt[0] for attempt in tried)
        _, index, signals[index], doubts = next(one for one in tried if 2 * one[0] >= most_s)
        warnings += filter(None, doubts)
        label = _label(channels, index)
        is_first = any(index in _matching(channels, x) for x in ranked.get(sensor, ()))
        others = [_label(channels, other) for other in indices if other != index]
        if others and not (is_first and index == indices[0]):
            warnings.append(f"{sensor} is taken from '{label}', not from {quoted(others)}.")
        if not most_s and not valid_share(signals[index].samples):
            warnings.append(f"'{label}' ({sensor}) has no valid samples.")
    for signal in signals:
        _check_rate(night, signal, signals)
    return signals


def _several(channels: Sequence[Channel], sensor: Sensor, warnings: list[str]) -> list[Signal]:
    """A sensor's channels in its unit, each with its place."""
    signals, beside = [], [joined(pieces) for pieces in channels]
    for place, channel in enumerate(channels):
        pieces, doubts = zip(*(as_sensor(one, sensor, beside) for one in channel), strict=True)
        signals.append(replace(joined(pieces), channel=place))
        warnings += [doubt for doubt in doubts if doubt and not (place and sensor.name in SENSORS)]
    return signals


def with_declared(night: Recording, tables: Tables) -> Recording:
    """The night with any declared sensors that it was read without, found by their labels."""
    known = {one.name for one in night.declared}
    if not (new := tuple(one for one in tables.declared_sensors if one.name not in known)):
        return night
    present = {signal.sensor for signal in night.signals}
    absent = {one.name: one for one in new if one.name not in present}
    off = {name: NO_CHANNEL for name in tables.sensors if name not in absent}
    warnings, channels = list[str](), [[replace(one, sensor=None)] for one in night.signals]
    found = assign_sensors(night.id, channels, ChannelChoice(off, tables=tables), warnings)
    return replace(
        night,
        signals=(*night.signals, *(one for one in found if one.sensor)),
        declared=(*night.declared, *new),
        warnings=(*night.warnings, *warnings),
    )


def without_sparse(night: Recording, choice: ChannelChoice, warnings: list[str]) -> Recording:
    """Set aside a sensor if its source covers twice as much, as an ECG may beside a few beats."""

    def own_s(name: str, flat_worth: float = _FLAT_WORTH) -> float:
        if signal := night.signal(name):
            return _signal_s(signal, flat_worth)
        return night.beats.covered_s if name == "rr" and night.beats else 0.0

    def derived_s(name: str) -> float:
        sources = [max(own_s(x), derived_s(x)) for x in SENSORS[name].derived_from] or [0.0]
        return min(sources) if SENSORS[name].needs_all else max(sources)

    for name, sensor in SENSORS.items():
        signal, is_beats = night.signal(name), name == "rr" and night.beats is not None
        if name in choice.named or not sensor.derived_from or not (signal or is_beats):
            continue
        covered_s = own_s(name, 1 if sensor.slow else _FLAT_WORTH)
        if 2 * covered_s < night.duration_s and 2 * covered_s < derived_s(name):
            what = f"'{signal.label}'" if signal else "The list of beats"
            sources = [one for one in sensor.derived_from if own_s(one) or derived_s(one)]
            warnings.append(
                f"{what} covers only {covered_s:.0f} s, so {name} is derived from "
                f"{' and '.join(sources)}."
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
    night: object, channels: Sequence[Channel], choice: ChannelChoice, warnings: list[str]
) -> dict[str, list[int]]:
    """By sensor, the channels that may be it, best first; or each of its several in turn."""
    chosen: dict[str, list[int]] = {}
    table, preferred = choice.tables.sensors, choice.ranked()
    for sensor, label in choice.named.items():
        if sensor == TIME_CHANNEL and label != NO_CHANNEL:
            raise SleepNetError(f"{night}: no table has a column '{label}' to use as the time.")
        if label.lower() != NO_CHANNEL:
            count = len(table[sensor].channels) or 1
            if len(labels := label.split(",") if count > 1 else [label]) != count:
                raise SleepNetError(
                    f"{sensor} has {count} channels. Name each, as in {sensor}=A,B."
                )
            indices = [_find(night, channels, sensor, one.strip()) for one in labels]
            if set(indices) & {at for own in chosen.values() for at in own}:
                raise SleepNetError(f"{night}: '{label}' is given to two sensors. Choose one.")
            chosen[sensor] = indices
    claimed: dict[int, tuple[str, int] | None] = {
        index: (sensor, rank - len(labels))
        for sensor, labels in preferred.items()
        for rank, label in reversed([*enumerate(labels)])
        for index in _matching(channels, label)
    }
    claimed |= {index: None for label in choice.ignored for index in _matching(channels, label)}
    ranked, taken = defaultdict(list), {at for own in chosen.values() for at in own}
    for index, (first, *_) in enumerate(channels):
        match = claimed.get(index, sensor_of(first.label, unit=first.unit, rate_hz=first.rate_hz))
        if match and match[0] not in choice.named and index not in taken:
            ranked[match[0]].append((match[1], index))
    for sensor, found in ranked.items():
        indices = [index for _, index in sorted(found)]
        if table[sensor].channels:
            indices = _in_place(
                channels, indices, table[sensor], preferred.get(sensor, []), warnings
            )
        chosen |= {sensor: indices} if indices else {}
    return chosen


def _in_place(
    channels: Sequence[Channel],
    candidates: list[int],
    sensor: Sensor,
    labels: list[str],
    warnings: list[str],
) -> list[int]:
    """The best candidate for each of a sensor's channels, or none if one is missing."""
    count, places = len(sensor.channels), dict[int | None, int]()
    for index in candidates:
        own = (at % count for at, x in enumerate(labels) if index in _matching(channels, x))
        places.setdefault(next(own, axis_of(channels[index][0].label)), index)
    if missing := [(labels or sensor.channels)[at] for at in range(count) if at not in places]:
        warnings.append(f"{sensor.name} is not read, since it has no channel {quoted(missing)}.")
        return []
    return [places[at] for at in range(count)]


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
    name = numbered[1] if numbered else wanted
    matches = [
        at for at, one in enumerate(channels) if any(is_labelled(x.label, name) for x in one)
    ]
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
