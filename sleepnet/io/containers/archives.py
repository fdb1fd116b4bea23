"""Unpack zip and gzip files, within the limits on their unpacked size."""

import gzip
import shutil
import zipfile
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path, PureWindowsPath

from sleepnet.errors import SleepNetError
from sleepnet.io import limits
from sleepnet.io.formats import refusing_damage
from sleepnet.io.naming.words import quoted

MANIFESTS = ("manifest.csv", "manifest.tsv", "manifest.xlsx")
_CHUNK_BYTES = 2**20


def gunzip(path: Path, folder: Path, wanted: Collection[Path] | None) -> None:
    """Unpack a gzip file under its own stem. The name stored in it may be a patient's."""
    with gzip.open(path) as source, (folder / path.stem).open("xb") as target:
        while chunk := source.read(_CHUNK_BYTES):  # gzip declares its size only modulo 4 GiB
            _check_size(path, target.tell() + len(chunk), limits.LARGEST_UNPACKED_BYTES)
            target.write(chunk)


def unzip(path: Path, folder: Path, wanted: Collection[Path] | None) -> None:
    """Unpack the `wanted` members, or all, as plain files: a link could lead out of `folder`."""
    with zipfile.ZipFile(path) as archive:
        for place, member in checked_members(path, archive, limits.LARGEST_UNPACKED_BYTES).items():
            if wanted is None or place in wanted:
                (folder / place).parent.mkdir(parents=True, exist_ok=True)
                with archive.open(member) as source, (folder / place).open("xb") as target:
                    shutil.copyfileobj(source, target, _CHUNK_BYTES)


def packed_manifests(path: Path) -> list[Path]:
    """The manifests inside `path`, the uppermost first. Empty unless it is a readable zip file."""
    if path.suffix.lower() != ".zip":
        return []
    # Discovery reports an archive that cannot be read.
    with suppress(SleepNetError), refusing_damage(path, "zip"), zipfile.ZipFile(path) as archive:
        places = checked_members(path, archive, limits.LARGEST_UNPACKED_BYTES)
        found = (place for place in places if place.name.lower() in MANIFESTS)
        return sorted(found, key=lambda place: len(place.parts))
    return []


def checked_members(
    path: Path, archive: zipfile.ZipFile, most_bytes: int
) -> dict[Path, zipfile.ZipInfo]:
    """An archive's files by their relative paths, if it is safe to unpack.

    `zipfile` unpacks no more than the sizes that an archive declares, except with bzip2 and LZMA.
    """
    files = [member for member in archive.infolist() if not member.is_dir()]
    limits.check_count(path, len(files), limits.MOST_MEMBERS, "files")
    _check_size(path, sum(member.file_size for member in files), most_bytes)
    if any(member.flag_bits & 1 for member in files):
        raise SleepNetError(f"{path}: has a password. Unpack it yourself.")
    if {member.compress_type for member in files} - {zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED}:
        raise SleepNetError(f"{path}: has an unusual compression. Unpack it yourself.")
    members = {_relative_path(path, member.filename): member for member in files}
    if len(members) < len(files):
        raise SleepNetError(f"{path}: holds two files of one name. Unpack it yourself.")
    return members


def _relative_path(archive: Path, name: str) -> Path:
    member = PureWindowsPath(name)  # `zipfile` does not split the backslashes that Windows writes
    if member.anchor or ".." in member.parts or not member.parts:
        raise SleepNetError(
            f"{archive}: its file {quoted([name])} lies outside its own folder. Pack it again."
        )
    return Path(*member.parts)


def _check_size(path: Path, unpacked_bytes: int, most_bytes: int) -> None:
    plausible = limits.FREELY_UNPACKED_BYTES + limits.HIGHEST_COMPRESSION * path.stat().st_size
    if unpacked_bytes > (allowed := min(most_bytes, plausible)):
        raise SleepNetError(
            f"{path}: unpacks to over {allowed / 2**20:,.0f} MiB, the limit for a file of its "
            "size and kind. If you trust it, unpack it yourself, or export a smaller part."
        )
