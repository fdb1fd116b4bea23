"""A run's config.yaml, read back in today's form whichever release wrote it."""

from collections.abc import Iterator, Mapping
from importlib import import_module
from pathlib import Path
from typing import Any

import yaml

from sleepnet.config.composition import NAMED_GROUPS, Config
from sleepnet.config.targets import TARGET, presets
from sleepnet.errors import SleepNetError

# These change how a run is carried out, but not what it computes.
_INCIDENTAL = (
    *("out", "overwrite", "logger", "data.cache", "data.workers", "data.num_workers"),
    *("trainer.progress", "trainer.threads"),
)


def read_config(folder: Path) -> Config:
    path = folder / "config.yaml"
    try:
        config = yaml.safe_load(path.read_bytes())
        if not isinstance(config["model"]["name"], str):
            raise TypeError
        return config if "optimizer" in config else _from_first_release(config)
    except (OSError, yaml.YAMLError, LookupError, TypeError, AttributeError):
        raise SleepNetError(
            f"{path}: missing or damaged. Train again with overwrite=true."
        ) from None


def first_difference(stored: Config, config: Config, prefix: str = "") -> str | None:
    """The first key in which two runs' settings differ in a way that changes the result."""
    for key in sorted(stored.keys() | config.keys(), key=str):
        ours, theirs = config.get(key), stored.get(key)
        if f"{prefix}{key}" in _INCIDENTAL:
            continue
        if isinstance(ours, dict) and isinstance(theirs, dict):
            if nested := first_difference(theirs, ours, f"{prefix}{key}."):
                return nested
        elif ours != theirs:
            return f"{prefix}{key}".removesuffix(f".{TARGET}")
    return None


def flattened(config: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Settings under the keys that override them, with a group's `name` under the group's."""
    for key, value in config.items():
        if isinstance(value, Mapping):
            yield from flattened(value, f"{prefix}{key}.")
        elif value is not None:
            name = prefix.rstrip(".") if key == "name" else f"{prefix}{key}"
            yield name, value if isinstance(value, int | float) else str(value)


def target_named(group: str, name: str) -> str | None:
    """The class of a preset, or of a model that a program added to NETWORKS or BASELINES."""
    if name in presets(group):
        return presets(group)[name][TARGET]
    if group != "model":
        return None
    for package, table in (("models", "NETWORKS"), ("baselines", "BASELINES")):
        if name in (added := getattr(import_module(f"sleepnet.{package}"), table)):
            return f"sleepnet.{package}.{added[name]}"
    return None


def _from_first_release(config: Config) -> Config:
    """It named classes by `name` alone, and had no choice of what the later keys set."""
    for group in NAMED_GROUPS:
        config[group][TARGET] = target_named(group, config[group]["name"])
    config["data"] |= {TARGET: "sleepnet.datamodules.SleepDataModule", "batches_per_epoch": 100}
    anneals = config["model"].get("training", {"anneal": True})["anneal"]
    stopper = {"monitor": "loss/validation", "patience": config["trainer"]["patience"]}
    return config | {
        "loss": {TARGET: "torch.nn.BCEWithLogitsLoss"},
        "optimizer": {TARGET: "torch.optim.AdamW"},
        "scheduler": {TARGET: "sleepnet.models.WarmupCosine", "warm_up": 0.1} if anneals else None,
        "callbacks": {
            "early_stopping": {TARGET: "pytorch_lightning.callbacks.EarlyStopping"}
            | stopper
            | {"strict": False}
        },
    }
