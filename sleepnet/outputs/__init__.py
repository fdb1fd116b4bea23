"""Writing into a user's folder. SleepNet replaces or deletes only what it wrote.

Each output, such as a night's result or an export, lists its files with their SHA-256 in
`.sleepnet-<name>.json`. A file that is not listed there, or that has changed since, is the user's.
"""

import glob
import shutil
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import asdict, dataclass
from pathlib import Path

from sleepnet.errors import OccupiedError, SleepNetError
from sleepnet.files import atomic, naming, read_json, sha256, write_json
from sleepnet.outputs.record import Record
from sleepnet.outputs.unrecorded import RECOGNISED, recognise
from sleepnet.scratch import scratch_folder

FORMAT_VERSION = 1
_PREFIX = ".sleepnet-"


@dataclass(frozen=True)
class Output:
    """The files that one command writes together into `folder`. Other files may lie among them."""

    folder: Path
    name: str

    def record(self) -> Record:
        """What it wrote last, which is nothing if it is new."""
        with suppress(SleepNetError, KeyError, TypeError, ValueError):
            stored = read_json(self._record_path, newest_version=FORMAT_VERSION)
            return Record(dict(stored["files"]), [*stored["patterns"]], [*stored["source"]])
        return recognise(self.folder, self.name)

    def files(self, *, edited: bool = False) -> set[Path]:
        """Those that are as it wrote them, and if asked those that were edited since."""
        record = self.record()
        listed = {self.folder / name: digest for name, digest in record.files.items()}
        return set(self._matching(record.patterns)) | {
            path
            for path in self._matching(map(glob.escape, record.files))
            if edited or (path.is_file() and sha256(path) == listed.get(path))
        }

    def require_free(self, patterns: Iterable[str], *, overwrite: bool | None = None) -> None:
        """Refuse if a file of the user's has one of these names.

        With `overwrite`, the output's own files may be replaced even if they were edited. None is
        for a command that has no such setting.
        """
        nearest = next(
            one for one in (self.folder, *self.folder.absolute().parents) if one.exists()
        )
        if not nearest.is_dir():
            raise SleepNetError(f"{nearest}: is a file. Give a folder as out.")
        if taken := sorted(set(self._matching(patterns)) - self.files(edited=bool(overwrite))):
            is_edited = taken[0] in self.files(edited=True)
            cause = "was edited" if is_edited else "is not SleepNet's, or is another command's"
            remedy = "add overwrite=true" if is_edited and overwrite is False else "move it away"
            raise OccupiedError(
                f"{taken[0]}: {cause}, and would be lost. Choose another out, or {remedy}."
            )

    @contextmanager
    def replacing(
        self, *, source: Sequence[str] = (), overwrite: bool | None = None
    ) -> Iterator[Path]:
        """Yield an empty folder, whose files take the place of the earlier ones, all or none.

        Args:
            source: What the files are made from, to be kept in the record.
            overwrite: As for `require_free`.
        """
        with scratch_folder() as scratch:
            with naming(self.folder, in_place_of=scratch):
                yield scratch
            made = (path for path in sorted(scratch.rglob("*")) if path.is_file())
            files = {path.relative_to(scratch).as_posix(): sha256(path) for path in made}
            self.require_free(map(glob.escape, files), overwrite=overwrite)
            stale = self.files() - {self.folder / name for name in files}
            with ExitStack() as copies:  # nothing is replaced until everything has been copied
                for name in files:
                    copy = copies.enter_context(atomic(self.folder / name))
                    shutil.copyfile(scratch / name, copy)
                # If this is cut short, a file of either version is still the output's own.
                either = [*files, *(path.relative_to(self.folder).as_posix() for path in stale)]
                self._write(Record({}, [*map(glob.escape, either)], [*source]))
        self._delete(stale)
        self._write(Record(files, [], [*source]))

    def claim(self, patterns: Sequence[str], *, source: Sequence[str] = ()) -> None:
        """Take names for files that are written in place and keep changing, as a run's do."""
        self.require_free(patterns)
        held = dict.fromkeys([*self.record().patterns, *patterns])
        self._write(Record({}, [*held], [*source]))

    def remove(self) -> None:
        """Delete its files, and the folders that this leaves empty."""
        self._delete(self.files())
        self._record_path.unlink(missing_ok=True)

    @property
    def _record_path(self) -> Path:
        return self.folder / f"{_PREFIX}{self.name}.json"

    def _write(self, record: Record) -> None:
        write_json(self._record_path, {"format_version": FORMAT_VERSION, **asdict(record)})

    def _matching(self, patterns: Iterable[str]) -> Iterator[Path]:
        """A record that names a place outside its folder is not believed."""
        for pattern in patterns:
            if pattern and not Path(pattern).anchor and ".." not in Path(pattern).parts:
                names = glob.glob(pattern, root_dir=self.folder)  # noqa: PTH207 (for broken links)
                yield from (self.folder / name for name in names)

    def _delete(self, paths: Iterable[Path]) -> None:
        for path in sorted(paths):
            path.unlink(missing_ok=True)
            with suppress(OSError):
                for parent in path.relative_to(self.folder).parents[:-1]:
                    (self.folder / parent).rmdir()


def outputs_in(folder: Path) -> list[Output]:
    """Every output that has files in a folder."""
    recorded = [path.stem.removeprefix(_PREFIX) for path in folder.glob(f"{_PREFIX}*.json")]
    known = (Output(folder, name) for name in sorted({*recorded, *RECOGNISED}))
    return [output for output in known if output.record()]
