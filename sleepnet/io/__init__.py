"""Files to recordings: discovery, a reader a format, channel names and units."""

from typing import TYPE_CHECKING

from sleepnet.io.annotations import write_annotations
from sleepnet.io.assembly.discovery import discover
from sleepnet.io.assembly.source import Source
from sleepnet.lazy import lazy_names

if TYPE_CHECKING:
    from sleepnet.io.manifest import find_manifest, read_manifest

__all__ = ["Source", "discover", "find_manifest", "read_manifest", "write_annotations"]
# The manifest needs polars, which reading an EDF should not wait for.
__getattr__ = lazy_names(__name__, dict.fromkeys(("find_manifest", "read_manifest"), "manifest"))
