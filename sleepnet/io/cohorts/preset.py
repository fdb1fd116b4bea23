"""What a cohort's YAML file, or a dataset.yaml, says of its files, channels, marks and people."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any, Literal

from sleepnet.errors import SleepNetError, gist, unknown_setting
from sleepnet.io.cohorts.declarations import declared_tables
from sleepnet.io.naming.channel_choice import NO_CHANNEL
from sleepnet.io.naming.event_choice import chosen_meanings
from sleepnet.io.naming.words import squeezed
from sleepnet.io.text.decoding import read_utf8
from sleepnet.recording import ADULT_AGE
from sleepnet.tables import Tables

COLUMN = re.compile(r"\{([^{}]+)\}")
BUILT_IN = {path.stem: path for path in sorted(Path(__file__).parent.glob("*.yaml"))}
OWN_FILES = ("dataset.yaml", "dataset.yml")
_FOLDERS_ABOVE = 3


@dataclass(frozen=True, kw_only=True)
class AgeTable:
    """`night` spells a row's night from its columns, as in `shhs1-{nsrrid}`."""

    table: str
    night: str
    age: str
    unit: Literal["years", "months", "days"] = "years"


@dataclass(frozen=True, kw_only=True, eq=False)
class Preset:
    """A cohort's YAML file. Every key is optional.

    Attributes:
        name: Leads each person's name. By default it is the file's. One that is given
            here also names the dataset in exports.
        night: A regular expression for a night's id. Files whose name, or whose folder's name,
            begins with one id are one night. A group `person` says whose night it is.
        folder: The subfolder that holds the nights and their scoring.
        passed_over: Patterns of files to leave out in silence, such as `*-rpoint.csv`.
        spare_scoring: Patterns of scoring files that count only for a night without another.
        channels: Labels for a sensor, best first, or `none`. One that is absent or flat gives way
            to the next, and then to the usual choice. `A - B` is the difference of two.
        ignored_channels: Labels that are no sensor here, whatever they are elsewhere.
        event_names: As `data.event_names`.
        free_text: A mark of no length is a remark, and is dropped unless `event_names` has it.
        always_scored: Every night with stages of sleep was scored for breathing and for any
            declared spans too, so one without such marks is clear.
        ages: Tables, as CSV, Excel or Parquet. In each, `table` is a path from the top folder; of
            several that fit, the highest version is read. `night` spells a row's id from its
            columns, as in `p{patient}-v{visit}`. `age` is a column, in the `unit` `years`,
            `months` or `days`.
        assumed_age: For a cohort of children, the age in years by which a night is judged if
            nothing gives its own.
        hypopneas: Which of the marked ones the cohort's own index counts, as `labels.hypopneas`.
        tables: What its keys `sensors` and `targets` declare.
    """

    name: str = ""
    night: str = ""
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
    tables: Tables = field(default_factory=Tables)
    is_named: bool = False  # and not only after its file

    def night_in(self, name: str) -> re.Match[str] | None:
        """The id with which a file's or a folder's name begins."""
        found = re.match(rf"(?:{self.night})(?![^\W_])", name, re.IGNORECASE)
        return found if found and found[0] else None

    def person_of(self, night: str) -> str | None:
        """A night's person. It depends only on the id, so a later run knows who was trained on."""
        code = found.groupdict().get("person") if (found := self.night_in(night)) else None
        return f"{self.name}-{code.casefold()}" if code else None


def load_preset(cohort: object = None, own_file: Path | None = None) -> Preset:
    """A built-in preset by name or a YAML file by path, with a dataset.yaml's keys on top."""
    paths = [own_file] if own_file else []
    if cohort is not None:
        paths.insert(0, BUILT_IN.get(str(cohort).lower()) or Path(str(cohort)).expanduser())
    if not paths[0].is_file():
        raise SleepNetError(
            f"Unknown cohort '{cohort}'. Choose from: {', '.join(BUILT_IN)}; or give a YAML file."
        )
    name = paths[0].parent.name if paths[0].name.lower() in OWN_FILES else paths[0].stem
    keys: dict[str, Any] = {}
    for path in paths:
        keys |= keys_in(path)
        try:
            preset = _checked(name, keys, is_built_in=paths[0] in BUILT_IN.values())
        except SleepNetError as error:
            raise SleepNetError(f"{path}: {error}") from None
    return preset


def own_file_of(path: Path) -> Path | None:
    """The dataset.yaml of a folder or file: the nearest in it or above it."""
    home = path if path.is_dir() else path.parent
    for folder in (home, *home.parents[:_FOLDERS_ABOVE]):
        for file in (one for one in folder.glob("[dD]*.*") if one.name.lower() in OWN_FILES):
            # One further up may be another program's.
            if folder == home or re.search(rb"(?m)^(sensors|targets|night):", file.read_bytes()):
                return file
    return None


def keys_in(path: Path) -> dict[str, Any]:
    """A YAML file's keys, apart from the empty ones."""
    import yaml

    try:
        keys = yaml.safe_load(read_utf8(path)) or {}
    except (OSError, yaml.YAMLError) as error:
        line = getattr(getattr(error, "problem_mark", None), "line", None)
        where = "" if line is None else f", line {line + 1}"
        cause = getattr(error, "problem", None) or gist(error)
        raise SleepNetError(f"{path}{where}: {cause}. Mend that file.") from None
    if not isinstance(keys, dict):
        raise SleepNetError(f"{path}: holds no keys. Give some, as in night: 'p\\d+'.")
    return {key: value for key, value in keys.items() if value is not None}


def _checked(name: str, keys: dict[str, Any], *, is_built_in: bool) -> Preset:
    from sleepnet.config.arguments import check_arguments, check_value  # pydantic is slow to load

    is_named = "name" in keys or is_built_in
    keys = {"name": name} | keys | {"hypopneas": str(keys.get("hypopneas", "all"))}
    declared = {key: keys.pop(key, {}) for key in ("sensors", "targets")}
    for key, entries in declared.items():
        check_value(key, entries, Mapping[Any, Any])
    known = [*declared, *(one.name for one in fields(Preset)[:-2])]
    if unknown := [key for key in keys if key not in known]:
        raise unknown_setting("", str(unknown[0]), known)
    own = declared_tables(**declared)
    if isinstance(tables := keys.get("ages"), list):
        keys["ages"] = [*map(_age_table, tables)]
    if isinstance(channels := keys.get("channels"), dict):
        keys["channels"] = {
            own.sensors_named(str(sensor))[0]: [labels] if isinstance(labels, str) else labels
            for sensor, labels in channels.items()
        }
    check_arguments(Preset, keys)
    preset = Preset(**keys, tables=own, is_named=is_named)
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
