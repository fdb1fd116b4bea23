"""The one place where bytes become text, whatever program saved them."""

import codecs
import re
import unicodedata
from pathlib import Path

from sleepnet.io import limits

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_HEAD_BYTES = 2**15
_DEBRIS = (b"\x00", b"\x1a", b"\x1b")


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("sleepnet-windows-1252", _as_windows_1252)


def decode(data: bytes) -> str:
    """UTF-8, in which any byte that is not UTF-8 is taken as Windows-1252."""
    return data.decode("utf-8", "sleepnet-windows-1252")


def read_utf8(path: Path, *, limit: int = limits.LARGEST_TEXT_BYTES) -> bytes:
    """A whole file as plain UTF-8, its lines ending in LF or CRLF."""
    limits.check_count(path, path.stat().st_size, limit, "bytes")
    data = path.read_bytes()
    encoding, skip = _encoding(data[:256])
    return _plain(data[skip:], encoding)


def read_lines(path: Path) -> list[str]:
    """The lines of a scoring file, stripped."""
    data = read_utf8(path, limit=limits.LARGEST_SCORING_BYTES)
    limits.check_count(path, data.count(b"\n"), limits.MOST_MARKS, "lines")
    return _lines(data)


def is_unicode(path: Path) -> bool:
    """Whether a small file's letters are certain, and not read from an assumed code page."""
    data = path.read_bytes()
    return _encoding(data[:256])[0] != "utf-8" or decode(data).encode() == data


def read_ends(path: Path) -> bytes:
    """Like `read_utf8`, but of a long file only the first and last whole lines."""
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
        encoding, skip = _encoding(head[:256])
        size = path.stat().st_size
        if size <= 2 * _HEAD_BYTES:
            return _plain(head[skip:] + file.read(_HEAD_BYTES), encoding)
        file.seek((size - _HEAD_BYTES // 16) // 4 * 4)
        first, last = _plain(head[skip:], encoding), _plain(file.read(), encoding)
    return first[: first.rfind(b"\n") + 1] + last.partition(b"\n")[2]


def first_lines(data: bytes, count: int) -> list[str]:
    return _lines(b"\n".join(data[: 2 * _HEAD_BYTES].split(b"\n", count)[:count]))


def _lines(data: bytes) -> list[str]:
    return [line.strip(" \r") for line in data.decode(errors="ignore").split("\n")]


def _encoding(head: bytes) -> tuple[str, int]:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding, len(mark)
    for encoding, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if high_bytes.count(0) > 0.8 * len(high_bytes) > 0:
            return encoding, 0
    return "utf-8", 0


def _plain(data: bytes, encoding: str) -> bytes:
    if encoding != "utf-8" or not data.isascii():
        text = decode(data) if encoding == "utf-8" else data.decode(encoding, "replace")
        # Compatibility forms: no-break spaces, full-width digits, accents stored apart.
        text = unicodedata.normalize("NFKC", text).replace("\ufeff", "").replace("−", "-")
        data = text.encode()
    if any(byte in data for byte in _DEBRIS):
        data = re.sub(rb"\x1b\[[\d;]*m|[\x00\x1a\x1b]", b"", data)
    if re.search(rb"\r[^\n]", data[:_HEAD_BYTES]):
        data = re.sub(rb"\r+\n|\r", b"\n", data)
    return data
