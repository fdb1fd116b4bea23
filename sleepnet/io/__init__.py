"""Files to recordings: discovery, a reader a format, channel names and units."""

from sleepnet.io.annotations import write_annotations
from sleepnet.io.assembly.source import Source
from sleepnet.io.cohorts.layout import discover

__all__ = ["Source", "discover", "write_annotations"]
