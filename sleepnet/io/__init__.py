"""Files to recordings: discovery, a reader a format, channel names and units."""

from sleepnet.io.discovery import discover
from sleepnet.io.source import Source

__all__ = ["Source", "discover"]
