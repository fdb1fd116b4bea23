"""What a cohort's YAML file says of its files, channels, marks, people and ages."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

from sleepnet.errors import SleepNetError, gist
from sleepnet.io.naming.channel_choice import NO_CHANNEL
from sleepnet.io.naming.event_choice import chosen_meanings
from sleepnet.io.naming.words import squeezed
from sleepnet.recording import ADULT_AGE, sensor_named

COLUMN = re.compile(r"\{([^{}]+)\}")
BUILT_IN = {path.stem: path for path in sorted(Path(__file__).parent.glob("*.yaml"))}


@dataclass(frozen=True, kw_only=True)
class AgeTable:
    """`night` spells a row's night from its columns, as in `shhs1-{nsrrid}`."""

    table: str
    night: str
    age: str
    unit: Literal["years", "months", "days"] = "years"


@dataclass(frozen=True, kw_only=True, eq=False)
class Preset:
    """A cohort's YAML file.

    Attributes:
        name: Leads each person's name. By default it is the file's. One that is given
            here also names the dataset in exports.
        night: A regular expression for a night's id, and the only key that is needed. Files whose
            name, or whose folder's name, begins with one id are one night. A group `person` says
            whose night it is.
        folder: The subfolder that holds the nights and their scoring.
        passed_over: Patterns of files to leave out in silence, such as `*-rpoint.csv`.
        spare_scoring: Patterns of scoring files that count only for a night without another.
        channels: Labels for a sensor, best first, or `none`. One that is absent or flat gives way
            to the next, and then to the usual choice. `A - B` is the difference of two.
        ignored_channels: Labels that are no sensor here, whatever they are elsewhere.
        event_names: As `data.event_names`.
        free_text: A mark of no length is a remark, and is dropped unless `event_names` has it.
        always_scored: Every night with stages of sleep was scored for breathing too, so one without
            events is clear.
        ages: Tables, as CSV, Excel or Parquet. In each, `table` is a path from the top folder; of
            several that fit, the highest version is read. `night` spells a row's id from its
            columns, as in `p{patient}-v{visit}`. `age` is a column, in the `unit` `years`,
            `months` or `days`.
        assumed_age: For a cohort of children, the age in years by which a night is judged if
            nothing gives its own.
        hypopneas: Which of the marked ones the cohort's own index counts, as `labels.hypopneas`.
    """

    name: str
    night: str
    folder: str | None = None
    passed_over: Sequence[str] = ()
    spare_scoring: Sequence[str] = ()
    channels: Mapping[str, Sequence[str]] = field(default_factory=dict)
    ignored_channels: Sequence[str] = ()
    event_names: Mapping[str, Any] = field(default_factory=dict)
    free_text: bool = False
    always_scored: bool = False
    ages: Sequence[AgeTable] = ()
    assumed_age: float | None = None
    hypopneas: Literal["all", "3_or_arousal", "4"] = "all"
    is_named: bool = False  # and not only after its file

    def night_in(self, name: str) -> re.Match[str] | None:
        """The id with which a file's or a folder's name begins."""
        found = re.match(rf"(?:{self.night})(?![^\W_])", name, re.IGNORECASE)
        return found if found and found[0] else None

    def person_of(self, night: str) -> str | None:
        """A night's person. It depends only on the id, so a later run knows who was trained on."""
        code = found.groupdict().get("person") if (found := self.night_in(night)) else None
        return f"{self.name}-{code.casefold()}" if code else None


def load_preset(cohort: object) -> Preset:
    """Load a built-in preset by its name, or a user's YAML file by its path."""
    import yaml

    path = BUILT_IN.get(str(cohort).lower()) or Path(str(cohort)).expanduser()
    if not path.is_file():
        raise SleepNetError(
            f"Unknown cohort '{cohort}'. Choose from: {', '.join(BUILT_IN)}; or give a YAML file."
        )
    try:
        return _checked(path.stem, yaml.safe_load(path.read_bytes()))
    except (OSError, yaml.YAMLError) as error:
        raise SleepNetError(f"{path}: {gist(error)}. Mend that file.") from None
    except SleepNetError as error:
        raise SleepNetError(f"{path}: {error}") from None


def _checked(name: str, keys: Any) -> Preset:
    from sleepnet.config.arguments import check_arguments  # pydantic is slow to load

    if not isinstance(keys, dict) or "night" not in keys:
        raise SleepNetError("no key night. Give the pattern of a night's id, as in night: 'p\\d+'.")
    keys = {key: value for key, value in keys.items() if value is not None}
    is_named = "name" in keys or name in BUILT_IN
    keys = {"name": name} | keys | {"hypopneas": str(keys.get("hypopneas", "all"))}
    if isinstance(tables := keys.get("ages"), list):
        keys["ages"] = [*map(_age_table, tables)]
    if isinstance(channels := keys.get("channels"), dict):
        keys["channels"] = {
            sensor_named(str(sensor).lower()).name: [labels] if isinstance(labels, str) else labels
            for sensor, labels in channels.items()
        }
    check_arguments(Preset, keys, supplied=["is_named"])
    preset = Preset(**keys, is_named=is_named)
    if not 0 <= (preset.assumed_age or 0) < ADULT_AGE:
        raise SleepNetError(f"assumed_age is for children. Give years under {ADULT_AGE}.")
    chosen_meanings(preset.event_names)
    sensors: dict[str, str] = {}
    for sensor, labels in preset.channels.items():
        if NO_CHANNEL in labels and labels[1:]:
            raise SleepNetError(f"channels.{sensor} has none among its labels. Give one or other.")
        for label in labels:
            if label != NO_CHANNEL and sensors.setdefault(squeezed(label), sensor) != sensor:
                raise SleepNetError(f"'{label}' is given to two sensors. Choose one.")
    try:
        preset.night_in("")
    except re.error as error:
        raise SleepNetError(f"night is no regular expression ({error.msg}). Correct it.") from None
    return preset


def _age_table(keys: Any) -> AgeTable:
    from sleepnet.config.arguments import check_arguments

    if not isinstance(keys, dict) or not {"table", "night", "age"} <= keys.keys():
        raise SleepNetError("each of ages needs a table, a night and an age. Add what is missing.")
    check_arguments(AgeTable, keys, "ages.")
    if not COLUMN.search(keys["night"]):
        raise SleepNetError("ages.night names no column. Put one in braces, as in 'p{id}'.")
    return AgeTable(**keys)
