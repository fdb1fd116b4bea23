"""Archives, workbooks and Parquet. An archive gives its members, and the others give CSV.

They are unpacked into a private temporary folder, so that every format reads them as it reads any
file. A new kind is a function `(path, folder, wanted)` that writes into `folder`, and a line below.

A workbook's sheets are one night, unless two have the same sensor. A zip counts as a folder, whose
`manifest.csv` is used if the archive is the path given. Archives inside archives, tar files,
passwords, paths that lead out of the archive, and Parquet columns of lists are refused.
"""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path

from sleepnet.errors import SleepNetError
from sleepnet.files import naming
from sleepnet.io.formats import refusing_damage
from sleepnet.scratch import Scratch

# Suffix to what it is called, and to the module and function that unpack it.
CONTAINERS = {
    ".zip": ("a zip archive", "archives", "unzip"),
    ".gz": ("a gzip file", "archives", "gunzip"),
    ".parquet": ("Parquet", "parquet", "to_csv"),
    ".pq": ("Parquet", "parquet", "to_csv"),
    ".xlsx": ("an Excel workbook", "workbooks", "to_csv"),
    ".xlsm": ("an Excel workbook", "workbooks", "to_csv"),
    ".xls": ("an Excel workbook", "workbooks", "to_csv"),
}
ARCHIVES = (".zip", ".gz")


def is_container(path: Path) -> bool:
    return path.suffix.lower() in CONTAINERS and not path.stem.lower().endswith(".tar")


class Unpacked:
    """A container's files, or those that are `wanted`. They are deleted with this object."""

    def __init__(self, container: Path, wanted: Collection[Path] | None = None) -> None:
        kind, module, function = CONTAINERS[container.suffix.lower()]
        self.container, self.is_folder = container, container.suffix.lower() == ".zip"
        self.scratch = Scratch()
        self.folder = self.scratch.folder / (container.stem.strip(".") or "night")
        try:
            self.folder.mkdir()
            with naming(self.folder), refusing_damage(container, kind):
                unpack = getattr(import_module(f"{__name__}.{module}"), function)
                unpack(container, self.folder, wanted)
        except BaseException:
            self.scratch.delete()
            raise
        self.files = sorted(file for file in self.folder.rglob("*") if file.is_file())

    def shown(self, file: Path) -> Path:
        """The path to show the user for an unpacked file, such as `cohort.zip/a.csv`."""
        if not self.is_folder and self.files == [file]:
            return self.container
        return self.container / file.relative_to(self.folder)

    def retold(self, message: str) -> str:
        """Replace the temporary paths in a message with the container's."""
        if not self.is_folder and len(self.files) == 1:
            before, path, after = message.partition(str(self.files[0]))
            if path:
                return f"{before}{self.container}{after}"
            if self.container.name not in message:
                message = message.replace(self.files[0].name, self.container.name)
        return message.replace(str(self.folder), str(self.container))

    @contextmanager
    def naming_the_container(self) -> Iterator[None]:
        """Make errors raised inside name the container, and not its temporary files."""
        try:
            yield
        except SleepNetError as error:
            raise SleepNetError(self.retold(str(error))) from None
