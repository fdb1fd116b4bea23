"""The description in an exported graph.

| Version | What it added |
|---|---|
| 2 | `hop_s`, `targets`, `raw_beats` and `own_sensors` |
| 3 | Whole entries of the sensor and target tables; the rules of a run's version 3 |
"""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from sleepnet.files import check_version
from sleepnet.recording import sensor_named
from sleepnet.targets import EVENTS, TARGETS

FORMAT_VERSION = 3


def upgrade_description(stored: Mapping[str, Any], source: object) -> dict[str, Any]:
    """The description as this release writes it. Errors name `source`."""
    check_version(source, version := stored["format_version"], FORMAT_VERSION)
    upgraded = dict(stored)
    if version < 2:
        # Its events were placed with any SpO2 or pulse of the night, and its intervals mended.
        upgraded = {"own_sensors": False, "raw_beats": False} | upgraded
    if version < 3:
        upgraded["sensors"] = [asdict(sensor_named(one["name"])) | one for one in stored["sensors"]]
        upgraded["targets"] = names = stored.get("targets", [EVENTS])
        upgraded["target_table"] = [asdict(TARGETS[name]) for name in names]
    return upgraded
