"""Files to recordings: discovery, a reader a format, channel names and units."""

from sleepnet.io.annotations import write_annotations
from sleepnet.io.discovery import discover
from sleepnet.io.manifest import find_manifest, read_manifest
from sleepnet.io.source import Source

__all__ = ["Source", "discover", "find_manifest", "read_manifest", "write_annotations"]
