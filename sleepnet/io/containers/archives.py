"""Zip and gzip, held to the limits while they are unpacked."""

import gzip
import shutil
import zipfile
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path, PureWindowsPath

from sleepnet.errors import SleepNetError
from sleepnet.io import limits
from sleepnet.io.formats import refusing_damage
from sleepnet.io.naming.words import quoted

MANIFESTS = ("manifest.csv", "manifest.tsv", "manifest.xlsx")
_CHUNK_BYTES = 2**20
_TEXT = (".csv", ".tsv", ".txt")
_END_OF_LISTING = b"PK\x05\x06"


def gunzip(path: Path, folder: Path, wanted: Collection[Path] | None) -> None:
    """The name inside is not used: it may be a path, or a patient's."""
    most = _most_bytes(path.stem)
    with path.open("rb") as packed:
        if packed.read(2) == b"\x1f\x8b" and path.stat().st_size > 18:
            packed.seek(-4, 2)
            stated = int.from_bytes(packed.read(), "little")
            # Of a file that is cut short, these bytes are chance, and beyond what gzip can reach.
            if stated <= 1032 * packed.tell():
                _check_size(path, stated, packed.tell(), most)
        packed.seek(0)
        with gzip.open(packed) as source, (folder / path.stem).open("xb") as target:
            while chunk := source.read(_CHUNK_BYTES):
                _check_size(path, target.tell() + len(chunk), packed.tell(), most)
                target.write(chunk)


def unzip(path: Path, folder: Path, wanted: Collection[Path] | None) -> None:
    """Every member becomes a plain file, so that no link can lead out of the folder."""
    with opened_zip(path, limits.LARGEST_UNPACKED_BYTES) as archive:
        members = {
            _place(path, one.filename): one for one in archive.infolist() if not one.is_dir()
        }
        for place, member in members.items():
            if wanted is None or place in wanted:
                (folder / place).parent.mkdir(parents=True, exist_ok=True)
                with archive.open(member) as source, (folder / place).open("xb") as target:
                    shutil.copyfileobj(source, target, _CHUNK_BYTES)


def packed_manifests(path: Path) -> list[Path]:
    """The place of each manifest, the uppermost first, if `path` is a sound zip archive."""
    if path.suffix.lower() != ".zip" or not path.is_file():
        return []
    with (
        suppress(SleepNetError),  # discovery reports it
        refusing_damage(path, "a zip archive"),
        opened_zip(path, limits.LARGEST_UNPACKED_BYTES) as archive,
    ):
        places = (_place(path, name) for name in archive.namelist())
        found = (place for place in places if place.name.lower() in MANIFESTS)
        return sorted(found, key=lambda place: len(place.parts))
    return []


@contextmanager
def opened_zip(path: Path, most_bytes: int) -> Iterator[zipfile.ZipFile]:
    """Judged by the sizes that it declares, past which `zipfile` does not unpack."""
    limits.check_count(path, _listing_bytes(path), limits.LARGEST_LISTING_BYTES, "bytes of names")
    with zipfile.ZipFile(path) as archive:
        members = archive.infolist()
        limits.check_count(path, len(members), limits.MOST_MEMBERS, "files")
        _check_size(path, sum(one.file_size for one in members), path.stat().st_size, most_bytes)
        for member in members:
            _check_size(path, member.file_size, member.compress_size, _most_bytes(member.filename))
            is_plain = member.compress_type in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
            if member.flag_bits & 1 or not is_plain:
                cause = "an unusual compression" if not member.flag_bits & 1 else "a password"
                raise SleepNetError(f"{path}: has {cause}. Unpack it yourself.")
        if len({member.filename for member in members}) < len(members):
            raise SleepNetError(f"{path}: holds two files of one name. Unpack it yourself.")
        yield archive


def _listing_bytes(path: Path) -> int:
    """Opening an archive reads its whole listing."""
    with path.open("rb") as file:
        file.seek(max(0, path.stat().st_size - 2**17))
        _, found, record = file.read().rpartition(_END_OF_LISTING)
    size = int.from_bytes(record[8:12], "little") if found else 0
    return min(size, path.stat().st_size) if size < 2**32 - 1 else 0


def _place(archive: Path, name: str) -> Path:
    member = PureWindowsPath(name)  # which knows both separators, and drives
    if member.anchor or ".." in member.parts or not member.parts:
        raise SleepNetError(
            f"{archive}: its file {quoted([name])} lies outside its own folder. Pack it again."
        )
    return Path(*member.parts)


def _most_bytes(name: str) -> int:
    is_text = name.lower().endswith(_TEXT)
    return limits.LARGEST_TEXT_BYTES if is_text else limits.LARGEST_UNPACKED_BYTES


def _check_size(path: Path, unpacked: int, packed: int, most: int) -> None:
    allowed = min(most, limits.FREELY_UNPACKED_BYTES + limits.HIGHEST_COMPRESSION * packed)
    if unpacked > allowed:
        raise SleepNetError(
            f"{path}: unpacks to over {allowed / 2**20:,.0f} MiB, the limit for a file of its "
            "size and kind. If you trust it, unpack it yourself, or export a smaller part."
        )
