"""The header of an EDF, EDF+ or BDF file, read tolerantly and checked against the file's size."""

import math
import re
import struct
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime, time
from functools import cached_property, lru_cache
from pathlib import Path
from typing import NamedTuple

from sleepnet.errors import SleepNetError
from sleepnet.io import limits
from sleepnet.io.clock import UNDATED
from sleepnet.io.naming.words import printable
from sleepnet.io.part import SIMULATION_MARK
from sleepnet.io.subjects import Subject, age_of, subject_of
from sleepnet.io.text.dates import read_dates
from sleepnet.io.text.decoding import decode

_FIELDS = {"label": 16, "transducer": 80, "unit": 8, "low": 8, "high": 8}
_FIELDS |= {"digital_low": 8, "digital_high": 8, "filters": 80, "samples": 8, "reserved": 32}
_FEWEST_TELLING_RECORDS = 16  # fewer divide a file's size by chance too often


class Channel(NamedTuple):
    label: str
    unit: str
    gain: float
    offset: float
    samples: int  # in each record
    first_byte: int  # within a record
    digital_span: float
    is_annotations: bool


@dataclass(frozen=True, eq=False)
class EdfHeader:
    """Holds nothing of the patient but the age, and digests that tell two people's files apart."""

    path: Path
    channels: tuple[Channel, ...]
    data_offset: int
    sample_bytes: int
    record_bytes: int
    records: int
    record_s: float
    start: datetime | None
    is_discontinuous: bool
    is_simulated: bool
    subject: Subject
    age: float | None
    warnings: tuple[str, ...]

    @cached_property
    def signals(self) -> list[Channel]:
        """In records of no length there are only annotations and checksums."""
        return [c for c in self.channels if self.record_s and not c.is_annotations]


def read_header(path: Path) -> EdfHeader:
    with path.open("rb") as file:
        fixed = file.read(256)
        if len(fixed) < 256 or not _text(fixed[252:256]).isdigit():
            raise SleepNetError(f"{path}: no EDF or BDF header. Copy or export it again.")
        count = _whole(path, fixed[252:256], "number of channels")
        limits.check_count(path, count, limits.MOST_CHANNELS, "channels")
        described = file.read(256 * count)
    if len(described) < 256 * count or not count:
        raise SleepNetError(f"{path}: its header is cut short. Copy or export it again.")
    sample_bytes = _sample_bytes(path, fixed, described)
    channels, doubts = _channels(path, described, sample_bytes)
    warnings = list(doubts)
    record_bytes = sample_bytes * sum(channel.samples for channel in channels)
    record_s = _number(path, fixed[244:252], "record length")
    if record_s < 0 or not record_bytes:
        raise _damaged(path, "record length")
    claimed = int(_number(path, fixed[236:244].strip() or b"-1", "number of records"))
    size, data_offset = path.stat().st_size, 256 * (count + 1)
    if (stated := _text(fixed[184:192])) == str(size - claimed * record_bytes):
        data_offset = max(data_offset, int(stated))  # some writers pad the header
    elif stated.lstrip("0") != str(data_offset):
        warnings.append("its header misstates its own size")
    if not record_s and any(c.label != "Crc16" and not c.is_annotations for c in channels):
        warnings.append("its records last 0 s, so its channels have no rate and are left out")
    if claimed > 0 and size - data_offset != claimed * record_bytes:
        _check_layout(path, channels, claimed, size - data_offset, record_bytes, warnings)
    patient, recording = _text(fixed[8:88]), _text(fixed[88:168])
    records = _records(claimed, size - data_offset, record_bytes, warnings)
    start = _start(_text(fixed[168:176]), _text(fixed[176:184]), recording, warnings)
    header = EdfHeader(
        path=path,
        channels=channels,
        data_offset=data_offset,
        sample_bytes=sample_bytes,
        record_bytes=record_bytes,
        records=records,
        record_s=record_s,
        start=start,
        is_discontinuous=fixed[195:197] == b"+D",
        is_simulated=SIMULATION_MARK in recording,
        subject=subject_of(patient),
        age=age_of(patient, start),
        warnings=tuple(f"{path.name}: {warning}." for warning in warnings),
    )
    if header.signals:
        limits.check_duration(path, header.records * record_s)
        fastest = max(channel.samples for channel in header.signals) / record_s
        limits.check_count(path, fastest, limits.HIGHEST_RATE_HZ, "samples a second")
    return header


def _sample_bytes(path: Path, fixed: bytes, described: bytes) -> int:
    """2 for EDF and 3 for BDF. Any other version may lay its samples out in another way."""
    reserved = described[-len(described) // 8 :]
    if path.suffix.lower() == ".wmedf" or re.search(rb"#1[ \x00]{30}", reserved):
        raise SleepNetError(
            f"{path}: is in Löwenstein's version of EDF, whose channels differ in bytes a sample. "
            "Export it as standard EDF or CSV."
        )
    version = fixed[:8].strip(b" \x00").upper()
    if version.endswith(b"BIOSEMI") or version == b"\xff":
        return 3
    if not re.fullmatch(rb"\+?0*([.,]0*)?", version):
        # The field is not quoted: in a shifted header it could be part of a name.
        raise SleepNetError(
            f"{path}: its version is neither EDF's 0 nor BDF's mark, so the layout of its samples "
            "is unknown. Export it as standard EDF or BDF."
        )
    return 3 if fixed[192:197] in (b"24BIT", b"BDF+C", b"BDF+D") else 2


@lru_cache(maxsize=8)  # discovery has usually just asked the same
def _channels(
    path: Path, described: bytes, sample_bytes: int
) -> tuple[tuple[Channel, ...], tuple[str, ...]]:
    """The channels, and warnings about them."""
    count, at, fields = len(described) // 256, 0, {}
    for name, width in _FIELDS.items():
        fields[name] = struct.unpack_from(f"{width}s" * count, described, at)
        at += width * count
    # Most channels share their unit, range and rate with others.
    units = {field: _text(field) for field in set(fields["unit"])}
    counts = {field: _whole(path, field, "number of samples") for field in set(fields["samples"])}
    ranges = [
        *zip(*(fields[n] for n in ("low", "high", "digital_low", "digital_high")), strict=True)
    ]
    scales = {each: _scale(path, each) for each in set(ranges)}
    channels, warnings, first_byte = [], [], 0
    for index, label in enumerate(map(_text, fields["label"])):
        if (scale := scales[ranges[index]]) is None:
            warnings.append(f"'{label}' has no usable range, so its stored integers are read")
        gain, offset, span = scale or (1.0, 0.0, 2**16 - 1)
        unit, samples = units[fields["unit"][index]], counts[fields["samples"][index]]
        is_annotations = label.lower() in ("edf annotations", "bdf annotations")
        channels.append(
            Channel(label, unit, gain, offset, samples, first_byte, span, is_annotations)
        )
        first_byte += samples * sample_bytes
    return tuple(channels), tuple(warnings)


def _scale(path: Path, fields: tuple[bytes, ...]) -> tuple[float, float, float] | None:
    """Gain, offset and the span of the stored integers, if the two ranges give them."""
    try:
        low, high, digital_low, digital_high = [_number(path, field, "range") for field in fields]
        gain = (high - low) / (digital_high - digital_low)
    except (SleepNetError, ZeroDivisionError):
        return None
    if not 1e-25 < abs(gain) < 1e20:
        return None
    return gain, low - gain * digital_low, abs(digital_high - digital_low)


def _check_layout(
    path: Path,
    channels: tuple[Channel, ...],
    claimed: int,
    body_bytes: int,
    record_bytes: int,
    warnings: list[str],
) -> None:
    """Tell a file that was cut or padded from one that holds its records in another size."""
    if body_bytes <= 0 or body_bytes % claimed:
        return
    by_ranges = sum(c.samples * -(-int(c.digital_span).bit_length() // 8) for c in channels)
    is_telling = claimed >= _FEWEST_TELLING_RECORDS
    if body_bytes == claimed * by_ranges or (is_telling and body_bytes % record_bytes):
        raise SleepNetError(
            f"{path}: its size fits records of {body_bytes // claimed:,} bytes, but its header "
            f"describes {record_bytes:,}. Export it again as standard EDF or BDF."
        )
    if is_telling:
        warnings.append("its size also fits records of another layout, so look at its signals")


def _records(claimed: int, body_bytes: int, record_bytes: int, warnings: list[str]) -> int:
    held = max(0, body_bytes) // record_bytes
    records = min(claimed, held) if claimed > 0 else held
    if claimed > held or (claimed <= 0 < held):
        warnings.append(f"its header claims {claimed} records; read the {held} that it holds")
    if claimed <= held and (spare := body_bytes - records * record_bytes):
        warnings.append(f"ignored {spare:,} bytes after its last record")
    return records


def _start(day: str, clock: str, recording: str, warnings: list[str]) -> datetime | None:
    time_of_day = None
    with suppress(ValueError):
        hour, minute, second = map(int, re.findall(r"[0-9]+", clock))
        time_of_day = time(hour, minute, second)
    if time_of_day is None:
        warnings.append("its start time is impossible, so it has no clock")
        return None
    stated = re.match(r"Startdate (\S+)", recording)  # EDF+ gives the year in full here
    dates, _ = read_dates([stated[1] if stated else day, day], day_first=True)
    found: date | None = UNDATED if stated and stated[1] == "X" else dates[0] or dates[1]
    if found is None:
        warnings.append("its date is impossible, so only the time of day is used")
    start = datetime.combine(found or UNDATED, time_of_day)
    return None if start == datetime.combine(UNDATED, time()) else start


def _text(field: bytes) -> str:
    text = decode(field)
    return text.strip() if text.isprintable() else printable(text)


def _number(path: Path, field: bytes, meaning: str) -> float:
    try:
        value = float(field)
    except ValueError:
        try:
            value = float(_text(field).replace(",", "."))
        except ValueError:
            value = math.nan
    if not abs(value) < 1e20:
        raise _damaged(path, meaning)
    return value


def _whole(path: Path, field: bytes, meaning: str) -> int:
    value = _number(path, field, meaning)
    if value < 0 or value % 1:
        raise _damaged(path, meaning)
    return int(value)


def _damaged(path: Path, meaning: str) -> SleepNetError:
    # The field is not quoted: in a shifted header it could be part of a name.
    return SleepNetError(f"{path}: the {meaning} in its header is damaged. Export it again.")
