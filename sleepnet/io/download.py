"""Fetch an open PhysioNet database: resumed where it stopped, and checked against its checksums."""

import hashlib
import re
import time
from collections.abc import Callable
from dataclasses import dataclass
from http import HTTPStatus
from pathlib import Path
from typing import NamedTuple

import requests
import urllib3
from requests.adapters import HTTPAdapter

from sleepnet.errors import SleepNetError, gist, unknown_choice
from sleepnet.files import naming, sha256

PHYSIONET = "https://physionet.org/files"
# A request that fails is repeated after the server's Retry-After, or else after 0, 2, 4 and 8 s.
_RETRY = urllib3.Retry(
    total=4,
    connect=2,
    backoff_factor=1,
    status_forcelist=(429, 500, 502, 503, 504),
    raise_on_status=False,
)
_TRANSFER_WAITS_S = (0, 2, 4)  # `Retry` does not cover a body that breaks off or is corrupt
_NETWORK_ERRORS = (requests.RequestException, urllib3.exceptions.HTTPError)
_TIMEOUT_S = 30
_CHUNK_BYTES = 2**18

Report = Callable[[str, float], None]  # the current file, and the share of all files that is done


@dataclass(frozen=True)
class Database:
    """`file_pattern` matches the paths to fetch. Its group `night` says whose a file is."""

    folder: str
    file_pattern: str
    credit: str
    nights: int | None = None  # to fetch by default, if all would fill a disk


DATABASES = {
    "apnea-ecg": Database(
        "apnea-ecg/1.0.0",
        r"(?P<night>[abcx]\d\d)(e?r)?\.(hea|dat|apn|qrs)|additional-information\.txt",
        "Apnea-ECG: Penzel, Moody, Mark, Goldberger and Peter; doi:10.13026/C23W2R; ODC-By 1.0",
    ),
    "ucddb": Database(
        "ucddb/1.0.0",
        r"(?P<night>ucddb\d{3})(\.rec|_respevt\.txt|_stage\.txt)|SubjectDetails\.xls",
        "UCDDB: St Vincent's University Hospital and UCD; doi:10.13026/C26C7D; ODC-By 1.0",
    ),
    "slpdb": Database(
        "slpdb/1.0.0",
        r"(?P<night>slp\d\d[abx]?)\.(hea|dat|ecg|st)",
        "MIT-BIH Polysomnographic Database: Ichimaru and Moody; doi:10.13026/C23K5S; ODC-By 1.0",
    ),
    "challenge-2018": Database(
        "challenge-2018/1.0.0",  # whose test set has no scoring
        r"training/(?P<night>tr\d\d-\d{4})/(?P=night)\.(hea|mat|arousal)|age-sex\.csv",
        "PhysioNet/Computing in Cardiology Challenge 2018: Ghassemi, Moody, Lehman, Mark and "
        "Clifford; doi:10.13026/6phb-r450; ODC-By 1.0",
        nights=20,
    ),
}


class Downloaded(NamedTuple):
    files: list[Path]
    nights: int
    published_nights: int


def download(
    name: str, out: Path, *, nights: float | None = None, server: str = PHYSIONET, report: Report
) -> Downloaded:
    """Fetch the files of a database that `out` lacks, and verify the others.

    Args:
        name: A key of `DATABASES`.
        out: The folder to fill.
        nights: How many to take, which may be infinite. None is the database's default. They are
            drawn in a fixed random order, so a larger number only adds to a smaller one.
        server: PhysioNet, or a mirror of it.
        report: Is told of the progress.
    """
    if name not in DATABASES:
        raise unknown_choice("database", name, DATABASES)
    if not server.startswith(("https://", "http://")):
        raise SleepNetError(f"{server}: not a web address. Give one that starts with https://.")
    database = DATABASES[name]
    base = f"{server.rstrip('/')}/{database.folder}"
    checksums = _checksums(f"{base}/SHA256SUMS.txt", database.file_pattern)
    night_of = {file: re.sub(database.file_pattern, r"\g<night>", file) for file in checksums}
    # Names are in order of the site, or of the severity.
    order = sorted({*night_of.values()} - {""}, key=lambda x: hashlib.sha256(x.encode()).digest())
    taken = order[: int(min(nights or database.nights or len(order), len(order)))]
    files = [file for night in ("", *taken) for file in checksums if night_of[file] == night]
    for done, file in enumerate(files):

        def advance(share: float, file: str = file, done: int = done) -> None:
            report(file, (done + share) / len(files))

        if not (out / file).exists():
            with naming(out / file):
                _fetch(f"{base}/{file}", out / file, checksums[file], advance)
        elif sha256(out / file) != checksums[file]:
            raise SleepNetError(
                f"{out / file}: differs from the published file. Move it away and run this again."
            )
        advance(1)
    return Downloaded([out / file for file in files], len(taken), len(order))


def _get(url: str, first_byte: int = 0) -> requests.Response:
    """The response, with its body still to be read."""
    headers = {"Accept-Encoding": "identity"}  # so that a range counts the file's own bytes
    headers |= {"Range": f"bytes={first_byte}-"} if first_byte else {}
    with requests.Session() as session:
        session.mount("http://", adapter := HTTPAdapter(max_retries=_RETRY))
        session.mount("https://", adapter)
        return session.get(url, headers=headers, timeout=_TIMEOUT_S, stream=True)


def _checksums(url: str, file_pattern: str) -> dict[str, str]:
    """The SHA-256 of each listed file whose name matches."""
    try:
        with _get(url) as response:
            response.raise_for_status()
            listing = response.raw.read(2**22).decode(errors="replace")
    except _NETWORK_ERRORS as error:
        raise SleepNetError(f"{url}: {_cause(error)}. Check the connection.") from None
    rows = re.findall(r"^([0-9a-f]{64}) [ *]?(?:\./)?(\S+)\s*$", listing, re.MULTILINE)
    if checksums := {file: checksum for checksum, file in rows if re.fullmatch(file_pattern, file)}:
        return checksums
    raise SleepNetError(f"{url}: lists none of the database's files. Check the server's address.")


def _fetch(url: str, path: Path, checksum: str, advance: Callable[[float], None]) -> None:
    """Download into a hidden file, which is renamed to `path` once its checksum is right.

    An attempt that gets further than any before it is not counted.
    """
    partial = path.with_name(f".{path.name}.part")
    path.parent.mkdir(parents=True, exist_ok=True)
    waits_s, furthest = list(_TRANSFER_WAITS_S), _size(partial)
    while waits_s:
        time.sleep(waits_s.pop(0))
        try:
            _resume(url, partial, advance)
        except _NETWORK_ERRORS as error:
            cause = _cause(error)
            if isinstance(error, requests.RequestException):  # `Retry` has given up
                break
            if _size(partial) > furthest:
                waits_s, furthest = list(_TRANSFER_WAITS_S), _size(partial)
            continue
        if sha256(partial) == checksum:
            partial.replace(path)
            return
        partial.unlink()
        cause = "its checksum is wrong"
    raise SleepNetError(f"{url}: {cause}. Run the same command to go on from here.")


def _size(path: Path) -> int:
    return path.stat().st_size if path.exists() else 0


def _resume(url: str, partial: Path, advance: Callable[[float], None]) -> None:
    """Append the bytes that `partial` lacks, or start again if the server takes no ranges."""
    held = _size(partial)
    with _get(url, held) as response:
        if held and response.status_code == HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE:
            return  # nothing is left
        response.raise_for_status()
        is_resumed = response.status_code == HTTPStatus.PARTIAL_CONTENT
        with partial.open("ab" if is_resumed else "wb") as file:
            size = file.tell() + (response.raw.length_remaining or 0)
            while chunk := response.raw.read1(_CHUNK_BYTES):
                file.write(chunk)
                advance(file.tell() / max(size, file.tell()))


def _cause(error: BaseException) -> str:
    """The first error of a chain, which the libraries wrap in several longer ones."""
    if isinstance(error, requests.HTTPError) and error.response is not None:
        return f"{error.response.status_code} {error.response.reason}"
    if isinstance(error, urllib3.exceptions.ProtocolError):
        return "the connection was closed early"
    return _cause(error.__context__) if error.__context__ else gist(error)
