"""Convert Excel's sheets to CSV, row for row, so that a message's line is the sheet's row."""

import csv
import re
import zipfile
from collections.abc import Collection
from datetime import date, timedelta
from io import BytesIO
from pathlib import Path

from python_calamine import CalamineSheet, CalamineWorkbook

from sleepnet.io import limits
from sleepnet.io.containers.archives import checked_members

_SHEET_CONTENTS = re.compile(r"hypnogram|stages|apno?eas|hypopno?eas|arousals|desaturations|snores")
_XLS_SIGNATURE = b"\xd0\xcf\x11\xe0"


def to_csv(path: Path, folder: Path, wanted: Collection[Path] | None) -> None:
    """Write a CSV file for each sheet that is not empty."""
    limits.check_count(path, path.stat().st_size, limits.LARGEST_WORKBOOK_BYTES, "bytes")
    if not (data := path.read_bytes()).startswith(_XLS_SIGNATURE):
        if path.suffix.lower() == ".xls" and not zipfile.is_zipfile(BytesIO(data)):
            (folder / f"{path.stem}.csv").write_bytes(data)  # programs give text this suffix too
            return
        with zipfile.ZipFile(BytesIO(data)) as archive:
            checked_members(path, archive, limits.LARGEST_WORKBOOK_BYTES)
    with CalamineWorkbook.from_filelike(BytesIO(data)) as book:
        every = (book.get_sheet_by_name(name, load_merged_cells=False) for name in book.sheet_names)
        sheets = [sheet for sheet in every if sheet.end]
    for number, sheet in enumerate(sheets, 1):
        # A sheet's title may be a patient's name, so only a word that says what it lists is kept.
        name = [path.stem, f"sheet{number}", *_SHEET_CONTENTS.findall(sheet.name.lower())[:1]]
        _write(path, sheet, folder / f"{'_'.join(name) if sheets[1:] else path.stem}.csv")


def _write(path: Path, sheet: CalamineSheet, out: Path) -> None:
    rows, columns = (last + 1 for last in sheet.end or ())
    limits.check_count(path, columns, limits.MOST_CHANNELS, "columns")
    limits.check_count(path, rows * columns, limits.MOST_CELLS, "cells")
    with out.open("x", encoding="utf-8", newline="") as file:
        writer, empty = csv.writer(file), [""] * columns
        for row in sheet.to_python(skip_empty_area=False):
            writer.writerow(map(_text, row) if row != empty else ())


def _text(value: object) -> str:
    if isinstance(value, timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    if type(value) is date:  # calamine drops a time of day that is midnight
        return f"{value} 00:00:00"
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return str(value).replace("\n", " ").replace("\r", " ")
