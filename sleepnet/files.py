"""Atomic writes, versioned JSON, and the folders that ship with the package."""

import csv
import hashlib
import io
import json
import math
import os
import stat
import uuid
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

from sleepnet.errors import SleepNetError


def packaged(name: str) -> Path:
    """A top-level folder of the project (`conf`, `exports`, `phone`), in a wheel or a checkout."""
    package = Path(__file__).parent
    return package / name if (package / name).is_dir() else package.parent / name


def cache_folder() -> Path:
    """Where derived files are kept: `SLEEPNET_CACHE`, else the user's cache folder."""
    if chosen := os.environ.get("SLEEPNET_CACHE"):
        return Path(chosen)
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "sleepnet"


def cache_mode(folder: Path) -> int:
    """The permissions of a folder in a cache, which is made if it is new.

    They are the owner's alone, unless the cache was shared with `chmod g+rwxs`.
    """
    folder.mkdir(0o700, parents=True, exist_ok=True)
    mode, shared = stat.S_IMODE(folder.stat().st_mode), stat.S_ISGID | stat.S_IRWXG
    return 0o700 | shared if mode & shared == shared else 0o700


def cache_entry(folder: Path) -> int:
    """Make a folder in a cache, if it is new, and return the permissions of a file in it."""
    mode = cache_mode(folder.parent)
    if not folder.is_dir():
        folder.mkdir(mode, exist_ok=True)
        folder.chmod(mode)  # whatever the umask
    return mode & 0o666


def write_cached(path: Path, content: bytes) -> None:
    mode = cache_entry(path.parent)
    with atomic(path) as scratch:
        scratch.write_bytes(content)
        scratch.chmod(mode)


def identity_of(path: Path) -> tuple[object, ...]:
    """Changes when the file does."""
    try:
        status = path.stat()
    except OSError:
        return (str(path),)  # reading it reports the fault
    return str(path.resolve()), status.st_size, status.st_mtime_ns


@cache
def code_digest(*parts: str) -> str:
    """Changes with the source of these modules and folders of the package, or else of all."""
    package = Path(__file__).parent
    paths = sorted(package.rglob("*.py"))
    own = (path for path in paths if not parts or path.relative_to(package).parts[0] in parts)
    return hashlib.sha256(b"".join(path.read_bytes() for path in own)).hexdigest()


def sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@contextmanager
def naming(path: Path, *, in_place_of: Path | None = None) -> Iterator[None]:
    """Make an `OSError` name `path` if it names no file, as a failed write does, or a stand-in."""
    try:
        yield
    except OSError as error:
        error.filename, error.filename2 = error.filename2 or error.filename, None  # a copy's target
        if not error.filename:
            error.strerror = error.strerror or f"not written whole ({error})"  # as NumPy reports it
            error.filename = str(path)
        elif in_place_of and (named := Path(str(error.filename))).is_relative_to(in_place_of):
            error.filename = str(path / named.relative_to(in_place_of))
        raise


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """Yield a scratch path with the same suffix, which replaces `path` if the block succeeds."""
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = path.with_name(f".partial-{uuid.uuid4().hex[:12]}{path.suffix}")
    try:
        with naming(path, in_place_of=scratch):
            yield scratch
            scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    with atomic(path) as scratch:
        scratch.write_bytes(text.encode())


def write_json(path: Path, content: Any) -> None:
    write_text(path, json.dumps(json_ready(content), indent=2, ensure_ascii=False) + "\n")


def json_ready(value: Any) -> Any:
    """Plain values for strict JSON: numpy becomes Python, and NaN becomes null."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): json_ready(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [json_ready(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return str(value) if isinstance(value, Path) else value


def read_json(path: Path, *, newest_version: int) -> dict[str, Any]:
    """Read a JSON file that SleepNet wrote, refusing a damaged one or a newer format."""
    try:
        content = json.loads(path.read_bytes())
        version = int(content["format_version"])
    except OSError as error:
        raise SleepNetError(f"{path}: {error.strerror}. Check the path.") from None
    except (ValueError, TypeError, KeyError):
        raise SleepNetError(f"{path}: damaged, or not SleepNet's. Write it again.") from None
    check_version(path, version, newest_version)
    return content


def check_version(source: object, version: int, newest_version: int) -> None:
    if version > newest_version:
        raise SleepNetError(
            f"{source}: format version {version} is newer than this SleepNet reads "
            f"({newest_version}). Upgrade SleepNet."
        )


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Write a table in which None is an empty cell and no text runs as a spreadsheet formula."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerows([_inert(cell) for cell in row] for row in [header, *rows])
    write_text(path, text.getvalue())


def _inert(cell: object) -> object:
    is_formula = isinstance(cell, str) and cell.lstrip(" ").startswith(tuple("=+-@\t\r"))
    return f"'{cell}" if is_formula else cell
