"""Files to recordings: discovery, a reader a format, channel names and units."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from sleepnet.io.annotations import write_annotations
from sleepnet.io.assembly.discovery import discover
from sleepnet.io.assembly.source import Source

if TYPE_CHECKING:
    from sleepnet.io.manifest import find_manifest, read_manifest

__all__ = ["Source", "discover", "find_manifest", "read_manifest", "write_annotations"]


def __getattr__(name: str) -> Any:
    """The manifest needs polars, which reading an EDF should not wait for."""
    if name in ("find_manifest", "read_manifest"):
        return getattr(import_module("sleepnet.io.manifest"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
