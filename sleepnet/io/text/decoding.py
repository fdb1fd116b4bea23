"""Decode text files to UTF-8, whatever program saved them."""

import codecs
import re
import unicodedata
from pathlib import Path

from sleepnet.io import limits

_UNICODE = ("utf-8", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-le", "utf-32-be")
_HEAD_BYTES = 2**15
_TAIL_BYTES = 2**11
_TOP_BYTES = 2**12
_CONTROL_BYTES = (b"\x00", b"\x1a", b"\x1b")  # padding, DOS's end of file, a terminal's colours
_AS_WINDOWS_1252 = "sleepnet-windows-1252"


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(_AS_WINDOWS_1252, _as_windows_1252)


def decode(data: bytes, encoding: str = "utf-8") -> str:
    """Decode `data`, reading any byte that is invalid in `encoding` as Windows-1252."""
    return data.decode(encoding, _AS_WINDOWS_1252)


def read_utf8(path: Path, *, limit: int = limits.LARGEST_TEXT_BYTES) -> bytes:
    """Read a file of at most `limit` bytes as normalised UTF-8, with LF or CRLF line ends."""
    limits.check_count(path, path.stat().st_size, limit, "bytes")
    return _to_utf8(path.read_bytes())


def read_lines(path: Path) -> list[str]:
    """Read a scoring file's lines, without the spaces around them."""
    data = read_utf8(path, limit=limits.LARGEST_SCORING_BYTES)
    limits.check_count(path, data.count(b"\n"), limits.MOST_MARKS, "lines")
    return _lines(data)


def read_ends(path: Path) -> bytes:
    """Like `read_utf8`, but of a long file return only the lines at its start and its end."""
    with path.open("rb") as file:
        if (size := path.stat().st_size) <= 2 * _HEAD_BYTES:
            return _to_utf8(file.read(2 * _HEAD_BYTES))
        head = file.read(_HEAD_BYTES)
        file.seek((size - _TAIL_BYTES) // 4 * 4)  # at a character of UTF-16 or UTF-32
        decoder = codecs.getincrementaldecoder(_encoding(head))(_AS_WINDOWS_1252)
        ends = decoder.decode(head), decoder.decode(file.read(), final=True)
    first, last = (_to_utf8(end.encode(), "utf-8") for end in ends)
    whole, _, cut = first.rpartition(b"\n")
    # XML and JSON may be one line, whose beginning must still be seen.
    return (first if len(cut) > len(whole) else whole) + b"\n" + last.partition(b"\n")[2]


def read_top(path: Path) -> str:
    """The first few kilobytes of any file, as text."""
    with path.open("rb") as file:
        return _to_utf8(file.read(_TOP_BYTES)).decode()


def first_lines(data: bytes, count: int) -> list[str]:
    """The first `count` lines of UTF-8 text, without the spaces around them."""
    return _lines(b"\n".join(data[: 2 * _HEAD_BYTES].split(b"\n", count)[:count]))


def is_unicode(path: Path) -> bool:
    """Whether a small file decodes without assuming Windows-1252 for any of its bytes."""
    data = path.read_bytes()
    encoding = _encoding(data)
    return decode(data, encoding) == data.decode(encoding, "ignore")


def _lines(data: bytes) -> list[str]:
    return [line.strip(" \r") for line in data.decode(errors="ignore").split("\n")]


def _encoding(data: bytes) -> str:
    import chardet

    # chardet is offered no code page, since a few accents do not tell one from another. It takes a
    # short file that is padded with NULs for UTF-16, and has no answer for control characters.
    head = data[:1024].partition(bytes(8))[0]
    found = chardet.detect(head, include_encodings=_UNICODE, no_match_encoding="utf-8")
    return found["encoding"] or "utf-8"


def _to_utf8(data: bytes, encoding: str | None = None) -> bytes:
    encoding = encoding or _encoding(data)
    if encoding != "utf-8" or not data.isascii():
        # NFKC replaces no-break spaces and full-width digits, and joins accents to their letters.
        text = unicodedata.normalize("NFKC", decode(data, encoding))
        data = text.replace("\ufeff", "").replace("−", "-").encode()
    if any(byte in data for byte in _CONTROL_BYTES):
        data = re.sub(rb"\x1b\[[\d;]*m|[\x00\x1a\x1b]", b"", data)
    if re.search(rb"\r[^\n]", data[:_HEAD_BYTES]):
        data = re.sub(rb"\r+\n|\r", b"\n", data)
    return data
