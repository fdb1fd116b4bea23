"""Fetch an open PhysioNet database: resumed where it stopped, and checked against its checksums."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from http import HTTPStatus
from http.client import HTTPException
from pathlib import Path
from urllib.error import HTTPError
from urllib.request import Request, urlopen

from sleepnet.errors import SleepNetError, unknown_choice
from sleepnet.files import sha256

PHYSIONET = "https://physionet.org/files"
_ATTEMPTS = 3
_TIMEOUT_S = 30
_CHUNK_BYTES = 2**18

Report = Callable[[str, float], None]  # the file in hand, and the share of all files that is done


@dataclass(frozen=True)
class Database:
    folder: str
    wanted: str  # a pattern for the names of the files to fetch; it admits no path
    credit: str


DATABASES = {
    "apnea-ecg": Database(
        "apnea-ecg/1.0.0",
        r"[abcx]\d\d(e?r)?\.(hea|dat|apn|qrs)|additional-information\.txt",
        "Apnea-ECG: Penzel, Moody, Mark, Goldberger and Peter; doi:10.13026/C23W2R; ODC-By 1.0",
    ),
    "ucddb": Database(
        "ucddb/1.0.0",
        r"ucddb\d{3}(\.rec|_respevt\.txt|_stage\.txt)|SubjectDetails\.xls",
        "UCDDB: St Vincent's University Hospital and UCD; doi:10.13026/C26C7D; ODC-By 1.0",
    ),
    "slpdb": Database(
        "slpdb/1.0.0",
        r"slp\d\d[abx]?\.(hea|dat|ecg|st)",
        "MIT-BIH Polysomnographic Database: Ichimaru and Moody; doi:10.13026/C23K5S; ODC-By 1.0",
    ),
}


def download(name: str, out: Path, *, server: str = PHYSIONET, report: Report) -> list[Path]:
    """Bring `out` up to date with a database, and return its files."""
    if name not in DATABASES:
        raise unknown_choice("database", name, DATABASES)
    if not server.startswith(("https://", "http://")):
        raise SleepNetError(f"{server}: not a web address. Give one that starts with https://.")
    base = f"{server.rstrip('/')}/{DATABASES[name].folder}"
    checksums = _checksums(f"{base}/SHA256SUMS.txt", DATABASES[name].wanted)
    out.mkdir(parents=True, exist_ok=True)
    for done, (file, checksum) in enumerate(checksums.items()):

        def advance(share: float, file: str = file, done: int = done) -> None:
            report(file, (done + share) / len(checksums))

        if not (out / file).exists():
            _fetch(f"{base}/{file}", out / file, checksum, advance)
        elif sha256(out / file) != checksum:
            raise SleepNetError(
                f"{out / file}: differs from the published file. Move it away and run this again."
            )
        advance(1)
    return [out / file for file in checksums]


def _checksums(url: str, wanted: str) -> dict[str, str]:
    try:
        with urlopen(url, timeout=_TIMEOUT_S) as response:
            listing = response.read(2**22).decode(errors="replace")
    except (OSError, HTTPException, ValueError) as error:
        raise SleepNetError(f"{url}: {_cause(error)}. Check the connection.") from None
    rows = re.findall(r"^([0-9a-f]{64}) [ *]?(?:\./)?(\S+)\s*$", listing, re.MULTILINE)
    if checksums := {file: checksum for checksum, file in rows if re.fullmatch(wanted, file)}:
        return checksums
    raise SleepNetError(f"{url}: lists none of the database's files. Check the server's address.")


def _fetch(url: str, path: Path, checksum: str, advance: Callable[[float], None]) -> None:
    """Gather the file under a hidden name, which it loses only once its checksum is right."""
    unfinished = path.with_name(f".{path.name}.part")
    for _ in range(_ATTEMPTS):
        try:
            _append(url, unfinished, advance)
        except (OSError, HTTPException) as error:
            cause = _cause(error)
            continue
        if sha256(unfinished) == checksum:
            unfinished.replace(path)
            return
        unfinished.unlink()
        cause = "its checksum is wrong"
    raise SleepNetError(f"{url}: {cause}. Run the same command to go on from here.")


def _append(url: str, unfinished: Path, advance: Callable[[float], None]) -> None:
    held = unfinished.stat().st_size if unfinished.exists() else 0
    request = Request(url, headers={"Range": f"bytes={held}-"} if held else {})
    try:
        response = urlopen(request, timeout=_TIMEOUT_S)
    except HTTPError as error:
        if held and error.code == HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE:  # nothing is left
            return
        raise
    is_resumed = response.status == HTTPStatus.PARTIAL_CONTENT
    with response, unfinished.open("ab" if is_resumed else "wb") as file:
        size = file.tell() + (response.length or 0)
        while chunk := response.read(_CHUNK_BYTES):
            file.write(chunk)
            advance(file.tell() / max(size, file.tell()))
        if file.tell() < size:
            raise ConnectionError("the connection was closed early")


def _cause(error: Exception) -> str:
    return str(getattr(error, "reason", error)).rstrip(".")
