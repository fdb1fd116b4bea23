"""Refuse impossible settings before any work is done."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from sleepnet.config import Config
from sleepnet.errors import SleepNetError
from sleepnet.recording import sensor_named

# Each key's type and its lowest and highest value. Keys that a config lacks are skipped.
_NUMBERS: dict[str, tuple[type, float, float]] = {
    "seed": (int, 0, 2**32 - 1),
    "self_training": (int, 0, math.inf),
    "data.workers": (int, 1, math.inf),
    "data.simulated.nights": (int, 1, math.inf),
    "data.simulated.hours": (float, 0.1, 24),
    "data.simulated.seed": (int, 0, 2**32 - 1),
    "split.test": (float, 0, 0.9),
    "split.validation": (float, 0, 0.9),
    "split.folds": (int, 1, math.inf),
    "split.fold": (int, 0, math.inf),
    "split.seed": (int, 0, 2**32 - 1),
    "trainer.max_steps": (int, 1, math.inf),
    "trainer.patience": (int, 1, math.inf),
    "trainer.threads": (int, 1, math.inf),
    "model.channels": (int, 1, 1024),
    "model.branch_s": (int, 1, 600),
    "model.delay_s": (int, 0, math.inf),
    "model.baseline_s": (int, 2, 3600),
    "model.fusion_noise": (float, 0, math.inf),
    "model.weight_cost": (float, 0, math.inf),
    "model.training.steps": (int, 1, math.inf),
    "model.training.batch_size": (int, 2, math.inf),
    "model.training.learning_rate": (float, 0, 10),
    "model.training.weight_decay": (float, 0, math.inf),
    "model.training.sensor_dropout": (float, 0, 1),
    "model.training.crop_s": (int, 1, 86_400),
    "model.training.stride_s": (int, 1, 60),
}
_OPTIONAL = ("data.workers", "split.fold", "trainer.max_steps", "trainer.threads")
_SWITCHES = (
    "overwrite",
    "smoothing",
    "model.averaged",
    "split.balanced",
    "trainer.progress",
    "draw",
)
_MAPPINGS = ("data.channels", "data.simulated.noise")
_PATHS = ("out", "data.path", "data.manifest", "data.cache", "split.test_path", "fine_tune")
_ABSENT = object()


def check_config(config: Config) -> None:
    """Also turns a lone sensor into a list of one."""
    for key, (kind, lowest, highest) in _NUMBERS.items():
        value = _at(config, key)
        is_number = type(value) in (int, kind) and lowest <= value <= highest
        limits = f"of {lowest} or more" if highest == math.inf else f"from {lowest} to {highest}"
        wanted = f"a {'whole ' * (kind is int)}number {limits}"
        _require(is_number or (value is None and key in _OPTIONAL), key, value, wanted)
    for key in _SWITCHES:
        _require(isinstance(value := _at(config, key), bool), key, value, "true or false")
    for key in _PATHS:
        value = _at(config, key)
        listed = value if isinstance(value, list) and key == "data.path" else [value]
        is_path = bool(listed) and all(
            isinstance(one, str | int | Path) and one != "" for one in listed
        )
        _require(is_path or (value is None and key != "out"), key, value or "empty", "a path")
    for key in _MAPPINGS:
        value = _at(config, key)
        _require(isinstance(value, Mapping | None), key, value, "pairs such as {sensor:value}")
    dilations = _at(config, "model.dilations")
    _require(
        isinstance(dilations, list)
        and all(type(step) is int and step > 0 for step in dilations or [0]),
        *("model.dilations", dilations, "a list of whole numbers such as [4,12,36]"),
    )
    if isinstance(config.get("sensors"), str):
        config["sensors"] = [config["sensors"]]
    if (sensors := config.get("sensors")) is not None:
        is_list = isinstance(sensors, list) and 0 < len(sensors) == len(set(map(str, sensors)))
        _require(is_list, "sensors", sensors, "a list such as [spo2,pulse], each sensor once")
        config["sensors"] = [sensor_named(str(sensor).lower()).name for sensor in sensors]


def _at(config: Config, key: str) -> Any:
    value: Any = config
    for part in key.split("."):
        value = value.get(part, _ABSENT) if isinstance(value, Mapping) else _ABSENT
    return value


def _require(holds: bool, key: str, value: object, wanted: str) -> None:
    if not holds and value is not _ABSENT:
        raise SleepNetError(f"{key} is {value}. Give {wanted}.")
