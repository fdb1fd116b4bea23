"""One unit a sensor. A declared unit is believed unless the values contradict it."""

import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import product

import numpy as np

from sleepnet.io.samples import LazySamples, excerpts
from sleepnet.recording import SENSORS, Floats, Samples, Sensor, Signal


@dataclass(frozen=True)
class _Scale:
    """The units a sensor is written in, and where a statistic of real values falls."""

    factors: dict[str, float]
    statistic: Callable[[Floats], float]
    usual: tuple[float, float]


def _level(values: Floats, percentile: float = 50) -> float:
    positive = values[values > 0]
    return float(np.percentile(positive, percentile)) if len(positive) else 0.0


def _swing(values: Floats) -> float:
    return float(np.percentile(np.abs(values - np.median(values)), 99.5))


SCALES = {
    # Oximeters write 127 or 255 for "no reading".
    "spo2": _Scale({"%": 1, "fraction": 100}, partial(_level, percentile=95), (50, 260)),
    "rr": _Scale({"ms": 1, "s": 1000}, _level, (240, 3000)),
    # A percentage is of one atmosphere.
    "co2": _Scale({"mmHg": 1, "kPa": 7.50062, "%": 7.6}, partial(_level, percentile=95), (14, 105)),
    "ecg": _Scale({"mV": 1, "µV": 1e-3, "V": 1e3}, _swing, (0.02, 20)),
    # Judged by the length of the vector, which at rest is gravity's. Empatica counts 64 to 1 g.
    "acc": _Scale({"g": 1, "m/s2": 1 / 9.80665, "mg": 1e-3, "g/64": 1 / 64}, _level, (0.6, 1.6)),
}
PREFIXES = {"n": 1e-9, "u": 1e-6, "m": 1e-3, "": 1.0, "k": 1e3}
_SPELLINGS = {
    **dict.fromkeys(("percent", "pct"), "%"),
    **dict.fromkeys(("sec", "secs", "seconds"), "s"),
    **dict.fromkeys(("msec", "milliseconds"), "ms"),
    **dict.fromkeys(("1/min", "/min", "b/min", "beats/min", "lpm"), "bpm"),
    **dict.fromkeys(("volt", "volts"), "v"),
    **dict.fromkeys(("m/s^2", "m/s/s", "m/(s^2)", "ms-2", "ms\u22122"), "m/s2"),
    **dict.fromkeys(("°c", "celsius"), "degc"),
    "torr": "mmhg",
    "vol%": "%",
}
KNOWN_UNITS = {
    "%",
    "fraction",
    "bpm",
    "ms",
    "s",
    "min",
    "h",
    "mmhg",
    "kpa",
    "v",
    "mv",
    "uv",
    "cmh2o",
    "l/s",
    *("g", "mg", "g/64", "m/s2", "degc"),
}


def plain_unit(unit: str) -> str:
    plain = unicodedata.normalize("NFKC", unit).lower().replace("\u03bc", "u").replace(" ", "")
    return _SPELLINGS.get(plain, plain)


def is_unit(text: str) -> bool:
    return plain_unit(text) in KNOWN_UNITS


def units_of(sensor: str, spelt: str | None = None) -> dict[str, float]:
    """The factor to a stock sensor's unit from each that it is read in, or the one `spelt`."""
    factors = SCALES[sensor].factors if sensor in SCALES else {}
    return {u: one for u, one in factors.items() if plain_unit(spelt or u) == plain_unit(u)}


def as_sensor(
    signal: Signal, sensor: Sensor, beside: Sequence[Signal] = ()
) -> tuple[Signal, str | None]:
    """The channel in the sensor's unit with impossible values masked, and any doubt about it.

    Of a sensor with several channels, all are given as `beside`.
    """
    unit = signal.unit or sensor.file_unit
    if sensor.name in SCALES:
        axes = [excerpts(one.samples) for one in beside]
        shortest = min(map(len, axes), default=0)
        lengths = np.sqrt(sum(one[:shortest] ** 2 for one in axes))
        values = np.asarray(lengths) if axes else excerpts(signal.samples)
        factor, doubt = _factor(SCALES[sensor.name], unit, values)
    else:
        factor, doubt = (1.0, None) if sensor.name in SENSORS else _by_prefix(unit, sensor.unit)
    samples = signal.samples
    if factor != 1 or np.isfinite([sensor.lowest, sensor.highest]).any():
        samples = LazySamples(len(samples), partial(_convert, samples, factor, sensor))
    converted = replace(signal, sensor=sensor.name, unit=sensor.unit, samples=samples)
    return converted, doubt and f"'{signal.label}' {doubt}."


def _by_prefix(stated: str, wanted: str) -> tuple[float, str | None]:
    """The factor between two units of a declared sensor, such as mV and uV."""
    mine, theirs = plain_unit(stated), plain_unit(wanted)
    if mine in ("", theirs) or theirs == "a.u.":
        return 1.0, None
    for (one, size), (other, other_size) in product(PREFIXES.items(), repeat=2):
        base = mine.removeprefix(one)
        if base and (mine, theirs) == (one + base, other + base):
            return size / other_size, None
    return 1.0, f"is in {stated}, and is taken as it is for {wanted}"


def milliseconds_per_unit(intervals: Floats, unit: str) -> tuple[float, str | None]:
    """The factor that brings beat intervals to ms, and any doubt about it."""
    return _factor(SCALES["rr"], unit, intervals)


def _factor(scale: _Scale, declared: str, values: Floats) -> tuple[float, str | None]:
    stated = next((u for u in scale.factors if plain_unit(u) == plain_unit(declared)), None)
    assumed = stated or next(iter(scale.factors))
    values = values[np.isfinite(values)]
    statistic = scale.statistic(values) if len(values) else 0.0
    low, high = scale.usual
    fitting = [unit for unit, factor in scale.factors.items() if low <= statistic * factor <= high]
    if assumed in fitting or not statistic:
        return scale.factors[assumed], None
    if not fitting:
        return scale.factors[assumed], f"has values that are unusual in {assumed}"
    claim = f"is declared in {declared}" if declared else "has no unit"
    return scale.factors[fitting[0]], f"{claim}, but its values fit {fitting[0]}: read as that"


def _convert(samples: Samples, factor: float, sensor: Sensor, first: int, stop: int) -> Floats:
    values = samples[first:stop] * np.float32(factor)
    values[(values < sensor.lowest) | (values > sensor.highest)] = np.nan
    return values
