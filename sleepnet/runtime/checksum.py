"""A checksum inside an exported file. Without it a flipped bit in a weight would load and run."""

import re
import zlib
from pathlib import Path

from sleepnet.files import atomic

# Put this among a model's metadata, write the file in any form, then `seal` it.
UNSEALED = {"sleepnet_checksum": "sleepnet-crc32:--------"}
_FIELD = re.compile(rb"sleepnet-crc32:([0-9a-f-]{8})")
_BLANK = b"-" * 8


def seal(path: Path) -> None:
    """Fill in the checksum: the CRC-32 of the whole file with the checksum's own digits blank."""
    content = path.read_bytes()
    if (field := _FIELD.search(content)) is None:
        raise ValueError(f"{path} has no place for a checksum")
    with atomic(path) as scratch:
        scratch.write_bytes(_filled(content, field, _digits(content, field)))


def is_intact(content: bytes) -> bool:
    """False only for a sealed file that has changed since."""
    field = _FIELD.search(content)
    return field is None or field[1] in (_BLANK, _digits(content, field))


def _digits(content: bytes, field: re.Match[bytes]) -> bytes:
    return b"%08x" % zlib.crc32(_filled(content, field, _BLANK))


def _filled(content: bytes, field: re.Match[bytes], digits: bytes) -> bytes:
    return content[: field.start(1)] + digits + content[field.end(1) :]
