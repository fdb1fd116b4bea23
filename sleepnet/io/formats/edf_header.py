"""The header of an EDF, EDF+ or BDF file, read tolerantly and checked against the file's size.

edfio writes our EDF files but does not read them. It ignores a range that has a decimal comma or is
written `32767.0`, takes trailing bytes for samples, trusts a misstated header size, refuses
zero-padded fields and Latin-1 annotations, hides the records' times, and loads a BDF whole.
"""

import math
import re
import struct
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime, time
from pathlib import Path
from typing import NamedTuple

from sleepnet.errors import SleepNetError
from sleepnet.io import limits
from sleepnet.io.clock import UNDATED
from sleepnet.io.file_contents import SIMULATION_MARK
from sleepnet.io.naming.words import printable
from sleepnet.io.text.dates import read_dates
from sleepnet.io.text.decoding import decode

_ANNOTATION_LABELS = ("edf annotations", "bdf annotations")
_FEWEST_RECORDS_TO_JUDGE = 16  # fewer divide a file's size by chance too often


class Channel(NamedTuple):
    """A signal or an annotation channel. A physical value is `gain * stored integer + offset`."""

    label: str
    unit: str
    gain: float
    offset: float
    digital_span: float
    samples: int  # in each record
    columns: slice  # its bytes within a record


@dataclass(frozen=True, eq=False)
class EdfHeader:
    """The layout of a file. It holds nothing about the patient."""

    path: Path
    signals: list[Channel]
    annotation_channels: list[Channel]
    data_offset: int
    sample_bytes: int
    record_bytes: int
    records: int
    record_s: float
    start: datetime | None
    is_discontinuous: bool
    is_simulated: bool
    warnings: list[str]


def read_patient_field(path: Path) -> str:
    """The "local patient identification". It may hold a name, so it is never stored or shown."""
    with path.open("rb") as file:
        return _text(file.read(88)[8:])


def read_header(path: Path) -> EdfHeader:
    """Raises `SleepNetError` unless the header tells where each sample lies."""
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
    warnings: list[str] = []
    channels = _channels(path, described, sample_bytes, warnings)
    signals = [c for c in channels if c.label.lower() not in _ANNOTATION_LABELS]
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
    if not record_s and any(c.label != "Crc16" for c in signals):  # ResMed's checksum
        warnings.append("its records last 0 s, so its channels have no rate and are left out")
    if claimed > 0 and size - data_offset != claimed * record_bytes:
        _check_layout(path, channels, claimed, size - data_offset, record_bytes, warnings)
    recording = _text(fixed[88:168])
    records = _records(claimed, size - data_offset, record_bytes, warnings)
    start = _start(_text(fixed[168:176]), _text(fixed[176:184]), recording, warnings)
    header = EdfHeader(
        path=path,
        signals=signals if record_s else [],
        annotation_channels=[c for c in channels if c.label.lower() in _ANNOTATION_LABELS],
        data_offset=data_offset,
        sample_bytes=sample_bytes,
        record_bytes=record_bytes,
        records=records,
        record_s=record_s,
        start=start,
        is_discontinuous=fixed[195:197] == b"+D",
        is_simulated=SIMULATION_MARK in recording,
        warnings=[f"{path.name}: {warning}." for warning in warnings],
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


def _channels(
    path: Path, described: bytes, sample_bytes: int, warnings: list[str]
) -> list[Channel]:
    count = len(described) // 256

    def field(at: int, width: int = 8) -> tuple[bytes, ...]:
        """The header holds all the labels, then all the transducers, and so on."""
        return struct.unpack_from(f"{width}s" * count, described, at * count)

    ranges = list(zip(field(104), field(112), field(120), field(128), strict=True))
    scales = {each: _scale(path, each) for each in set(ranges)}  # most channels share theirs
    lengths = {each: _whole(path, each, "number of samples") for each in set(field(216))}
    channels, at = [], 0
    for label, unit, range_, length in zip(
        map(_text, field(0, 16)), map(_text, field(96)), ranges, field(216), strict=True
    ):
        if not scales[range_]:
            warnings.append(f"'{label}' has no usable range, so its stored integers are read")
        gain, offset, span = scales[range_] or (1.0, 0.0, 2**16 - 1)
        columns = slice(at, at := at + lengths[length] * sample_bytes)
        channels.append(Channel(label, unit, gain, offset, span, lengths[length], columns))
    return channels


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
    channels: list[Channel],
    claimed: int,
    body_bytes: int,
    record_bytes: int,
    warnings: list[str],
) -> None:
    """Tell a file that was cut or padded from one that holds its records in another size."""
    if body_bytes <= 0 or body_bytes % claimed:
        return
    by_ranges = sum(c.samples * -(-int(c.digital_span).bit_length() // 8) for c in channels)
    has_many = claimed >= _FEWEST_RECORDS_TO_JUDGE
    if body_bytes == claimed * by_ranges or (has_many and body_bytes % record_bytes):
        raise SleepNetError(
            f"{path}: its size fits records of {body_bytes // claimed:,} bytes, but its header "
            f"describes {record_bytes:,}. Export it again as standard EDF or BDF."
        )
    if has_many:
        warnings.append("its size also fits records of another layout, so look at its signals")


def _records(claimed: int, body_bytes: int, record_bytes: int, warnings: list[str]) -> int:
    """How many whole records to read."""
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
