"""Compare two runs' settings, and list them under the keys that override them."""

from collections.abc import Iterator, Mapping
from typing import Any

from sleepnet.config import Config

# These change how a run is carried out, but not what it computes.
_INCIDENTAL = (
    *("out", "overwrite", "logger", "data.cache", "data.workers", "data.num_workers"),
    *("data.cluster", "trainer.progress", "trainer.threads"),
)


def differences(stored: Config, config: Config, prefix: str = "") -> dict[str, Any]:
    """The `stored` value of each key in which the two differ in a way that changes the result."""
    found: dict[str, Any] = {}
    for key in sorted(stored.keys() | config.keys(), key=str):
        ours, theirs = config.get(key), stored.get(key)
        if f"{prefix}{key}" in _INCIDENTAL:
            continue
        if isinstance(ours, dict) and isinstance(theirs, dict):
            found |= differences(theirs, ours, f"{prefix}{key}.")
        elif ours != theirs:
            found[f"{prefix}{key}"] = theirs
    return found


def flattened(config: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Settings under the keys that override them, with a group's `name` under the group's."""
    for key, value in config.items():
        if isinstance(value, Mapping):
            yield from flattened(value, f"{prefix}{key}.")
        elif value is not None:
            name = prefix.rstrip(".") if key == "name" else f"{prefix}{key}"
            yield name, value if isinstance(value, int | float) else str(value)
