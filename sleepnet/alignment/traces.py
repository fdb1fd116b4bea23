"""What two recorders may both have seen of a night, as a value a second."""

import numpy as np

from sleepnet.recording import SENSORS, Floats, Recording, Sensor
from sleepnet.scoring.desaturations import running_mean
from sleepnet.signals.sampling import sample, sensors_offered

SPO2 = "SpO2"
_BREATHING = ("rip_sum", "thorax", "abdomen", "airflow", "acc", "ppg_breathing", "edr")
_BLOCK_S = 600


def traces_of(night: Recording) -> dict[str, Floats]:
    """By name, [seconds] with NaN where invalid. No step delays them."""
    offered, table = sensors_offered(night), night.sensor_table
    traces = {}
    if "pulse" in offered:
        # Beats come first, since an oximeter reports its pulse some seconds late.
        rate = 60_000 / sample(night, "rr") if "rr" in offered else sample(night, "pulse")
        traces["heart rate"] = rate[:, 0]
    if "spo2" in offered:
        traces[SPO2] = sample(night, "spo2")[:, 0]
    own = [name for name in offered if name not in SENSORS]
    breathing = [*(name for name in own if table[name].front_end == "breathing"), *_BREATHING]
    if chest := next((table[name] for name in breathing if name in offered), None):
        traces["breathing"] = _logarithm(_breath_size(night, chest))
    if "movement" in offered:
        traces["movement"] = np.log1p(sample(night, "movement")[:, 0])
    elif moved := next((name for name in ("acc", *_BREATHING[:3]) if name in offered), None):
        traces["movement"] = _logarithm(_roughness(night, table[moved]))
    for sensor in (table[name] for name in own):
        slow = sensor.rate_hz == 1
        traces[sensor.name] = (
            sample(night, sensor).mean(axis=1) if slow else _logarithm(_roughness(night, sensor))
        )
    return {name: one.astype(float) for name, one in traces.items() if np.isfinite(one).any()}


def swings(trace: Floats) -> Floats:
    """Its changes over seconds, of about unit size everywhere, and 0 where it is invalid.

    Slow changes and single bursts are alike in any two nights, and so would match by chance.
    """
    scaled = (trace - np.nanmean(trace)) / (np.nanstd(trace) or 1)
    fast = running_mean(100 * scaled, 3) - running_mean(100 * scaled, 31)
    size = running_mean(np.abs(fast), 121)
    return np.nan_to_num(fast / (size + 0.2 * np.nanmean(size) + 1e-3)).clip(-3, 3)


def _breath_size(night: Recording, sensor: Sensor) -> Floats:
    from scipy.ndimage import uniform_filter1d

    channels = sample(night, sensor, rate_hz=4).reshape(4 * night.seconds, -1).astype(float)
    known = np.isfinite(channels)
    usual = np.where(known, channels, 0).sum(axis=0) / np.maximum(known.sum(axis=0), 1)
    filled = np.where(known, channels - usual, 0)
    breaths = uniform_filter1d(filled, 3, axis=0) - uniform_filter1d(filled, 25, axis=0)
    power = uniform_filter1d((breaths**2).sum(axis=1), 17).clip(0)
    return np.where(known.all(axis=1), np.sqrt(power), np.nan).reshape(-1, 4).mean(axis=1)


def _roughness(night: Recording, sensor: Sensor) -> Floats:
    """The mean step from sample to sample."""
    blocks = (
        sample(night, sensor, start_s=at, stop_s=min(at + _BLOCK_S, night.seconds))
        for at in range(0, night.seconds, _BLOCK_S)
    )
    steps = (np.diff(one.reshape(len(one), sensor.rate_hz, -1), axis=1) for one in blocks)
    return np.concatenate([np.abs(one).mean(axis=(1, 2)) for one in steps])


def _logarithm(size: Floats) -> Floats:
    positive = size[size > 0]
    return np.log(size / np.median(positive) + 0.1) if len(positive) else size * np.nan
