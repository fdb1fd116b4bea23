"""Find a table's header in delimited text, and read its columns as strings."""

import csv
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import polars as pl

from sleepnet.errors import SleepNetError
from sleepnet.io import limits
from sleepnet.io.naming.channel_names import split_unit
from sleepnet.io.naming.units import is_unit
from sleepnet.io.naming.words import printable, quoted, squeezed
from sleepnet.io.text.decoding import first_lines

DATE = r"date|datum|fecha|day|dato|paivamaara|tarih|дата|日期|日付"
_PERSON = r"(subject|patient|participant|person|user|night)(id|name|code)?"
_SEPARATORS = "\t;,|"
_LINES_SEARCHED = 300
_NOT_DATA = r"(?i)^(#([ #]|$)|```|(grand )?(totals?|sum|summe|gesamt|average|mean):?$)"
_VALUE = re.compile(r"(?i)([-+.]?\d|\D{2,6}\d\d?:\d\d|-+$|nan?$|n/a$|null$|true$|false$)")
_MONTH_COMMA = re.compile(rb"([A-Za-z]{3} \d\d?), ?(20\d\d)\b")  # some devices leave it unquoted


@dataclass(frozen=True)
class Header:
    """A table's column names, and how to reach the rows below them."""

    names: list[str]
    separator: str
    lines: int  # up to and including the header


@dataclass(frozen=True, eq=False)
class Column:
    """A column's trimmed cells, null where empty, with each row's line number in the file."""

    path: Path
    name: str
    unit: str
    cells: pl.Series
    lines: np.ndarray
    separator: str = ";"

    @property
    def is_blank(self) -> bool:
        """Whether it tells nothing: it is empty, or counts the rows as pandas' index does."""
        numbers = self.cells.cast(pl.Int64, strict=False)
        is_count = not numbers.has_nulls() and (numbers.diff() == 1).all()
        return not self.cells.count() or (is_count and numbers[0] in (0, 1))

    def fault(self, row: int, problem: str) -> str:
        """Describe a cell for a message, as in `line 4: 'high' is not a number`."""
        cell = self.cells[int(row)]
        return f"line {self.lines[row]}: {quoted([cell]) if cell else 'an empty cell'} {problem}"

    def where(self, kept: pl.Series) -> "Column":
        return replace(self, cells=self.cells.filter(kept), lines=self.lines[kept.to_numpy()])

    def error(self, row: int, problem: str, remedy: str = "Correct that line.") -> SleepNetError:
        return SleepNetError(f"{self.path}, {self.fault(row, problem)}. {remedy}")


def find_header(data: bytes, accepts: Callable[[list[str]], bool]) -> Header | None:
    """The first line whose cells, split at some separator, pass the test `accepts`."""
    for number, line in enumerate(first_lines(data, _LINES_SEARCHED), 1):
        if not re.search(r"[^\W\d]{2}", line) or (line[0].isdigit() and number > 20):
            continue
        for separator in separators_in(line):
            if accepts(names := _split(line, separator)):
                return Header(names, separator, number)
    return None


def header_above_values(data: bytes) -> Header | None:
    """Find a header with unknown names: the line above the first rows of values.

    It must have as many cells as those rows. Without such a line, the columns are numbered.
    """
    lines = [(n, line) for n, line in enumerate(first_lines(data, _LINES_SEARCHED), 1) if line]
    for at in range(len(lines) - 1):
        separator = separators_in(lines[at][1])[0]
        rows = [_split(line, separator) for _, line in lines[at : at + 3]]
        if all(map(_holds_values, rows)):
            for number, line in reversed(lines[max(0, at - 2) : at]):
                names = _split(line, separator)
                is_as_wide = len(names) >= max(i for i, cell in enumerate(rows[0], 1) if cell)
                # A title may hold a patient's number or birthday, which no label does.
                is_as_wide &= not re.search(r"\d{5}|\d[-/.]\d\d?[-/.]\d", line)
                if is_as_wide and any(names) and not all(map(_is_bare_unit, filter(None, names))):
                    return Header(names, separator, number)
            names = [f"column {number + 1}" for number in range(max(map(len, rows)))]
            return Header(names, separator, lines[at][0] - 1)
    return None


def _holds_values(cells: list[str]) -> bool:
    values = sum(bool(_VALUE.match(cell)) for cell in cells)
    return 2 * values > sum(map(bool, cells)) or (values > 1 and bool(_VALUE.match(cells[0])))


def separators_in(line: str) -> list[str]:
    """The separators that a line may have, the likeliest first.

    The sniffers of `csv`, CleverCSV and DuckDB all split `22:00:00,250;90,3` at its decimal commas.
    """
    unquoted, is_values = re.sub(r'"[^"]*"', "", line), bool(re.match(r"-?\d", line))
    present = (separator for separator in _SEPARATORS if separator in line)
    return sorted(present, key=lambda s: (s == "," and is_values, -unquoted.count(s))) or [","]


def _split(line: str, separator: str) -> list[str]:
    line = "\t".join(map(printable, line.split("\t")))
    cells = next(csv.reader([line], delimiter=separator), [])
    return [cell.strip(" \"'").removeprefix("#").strip() for cell in cells]


def is_named(name: str, pattern: str) -> bool:
    """Whether a column's name, without its unit or a hint in brackets, fits a pattern."""
    plain = split_unit(re.sub(r"(?<=.)[(\[].*", "", name[:80]))[0]
    return bool(re.fullmatch(pattern, squeezed(plain)))


def with_tabs_for_spaces(data: bytes) -> bytes:
    """Make space-separated numbers, as NumPy and MATLAB write them, tab-separated."""
    rows = [line for line in first_lines(data, 40)[1:-1] if line and line[0] != "#"]
    if not rows or not all(
        re.fullmatch(r"(?i)[-+.\den]\S*( +[-+.\den][-+.\deinfa]*)+", r) for r in rows
    ):
        return data
    if any(separator in row for row in rows for separator in _SEPARATORS):
        return data
    return re.sub(rb" +", b"\t", re.sub(rb"(?m)^#? *| +(?=\r?$)", b"", data))


def refuse_several_people(columns: list[Column]) -> None:
    """Refuse a table whose column of people or nights has more than one value."""
    column = column_named(columns, _PERSON)
    if column and (count := column.cells.drop_nulls().n_unique()) > 1:
        raise SleepNetError(
            f"{column.path}: its column '{column.name}' has {count} people or nights. "
            "Save a file for each night."
        )


def index_of(names: list[str], pattern: str) -> int | None:
    return next((index for index, name in enumerate(names) if is_named(name, pattern)), None)


def column_named(columns: list[Column], pattern: str) -> Column | None:
    return next((column for column in columns if is_named(column.name, pattern)), None)


def read_columns(path: Path, data: bytes, header: Header) -> list[Column]:
    """Read a column for each header name. Empty rows, comments, totals and units are skipped.

    A filled column without a heading is called `column 3` or the like, unless it counts the rows.
    """
    width = len(header.names)
    limits.check_count(path, width, limits.MOST_CHANNELS, "columns")
    frame = _cells(path, data, header).with_row_index("line", header.lines + 1)
    cells = pl.exclude("line")
    is_header = pl.all_horizontal(
        pl.col(str(index)).fill_null("") == name for index, name in enumerate(header.names)
    )
    is_remark = pl.col("0").str.contains(_NOT_DATA).fill_null(False)
    frame = frame.filter(pl.any_horizontal(cells.is_not_null()) & ~is_header & ~is_remark)
    if len(spilled := frame.filter(pl.col(str(width)).is_not_null())):
        raise SleepNetError(
            f"{path}, line {spilled['line'][0]}: more cells than the header's {width}. "
            "Name every column; with decimal commas, separate the cells with semicolons."
        )
    units = [split_unit(name)[1] for name in header.names]
    if len(frame) and _is_units_row(row := frame.row(0)[1:-1]):
        stated = ((cell or "").strip("[]()") for cell in row)
        units = [unit or (s if is_unit(s) else "") for unit, s in zip(units, stated, strict=True)]
        frame = frame[1:]
    lines = frame["line"].to_numpy()
    columns = [
        Column(path, name, unit, frame[str(index)], lines, header.separator)
        for index, (name, unit) in enumerate(zip(header.names, units, strict=True))
    ]
    return [
        one if one.name or one.is_blank else replace(one, name=f"column {number}")
        for number, one in enumerate(columns, 1)
    ]


def _cells(path: Path, data: bytes, header: Header) -> pl.DataFrame:
    body = b"".join(data.split(b"\n", header.lines)[header.lines :])
    if _MONTH_COMMA.search(body[:4096]):
        body = _MONTH_COMMA.sub(rb"\1 \2", body)
    if header.separator != "\t" and b' "' in body[:4096]:  # polars skips no space before a quote
        body = body.replace(header.separator.encode() + b' "', header.separator.encode() + b'"')
    # One column more than the header has, to notice rows that spill over.
    names = [str(index) for index in range(len(header.names) + 1)]
    limits.check_count(path, body.count(b"\n") * len(names), limits.MOST_CELLS, "cells")
    try:
        frame = pl.read_csv(
            header.separator.join(names).encode() + b"\n" + body,
            separator=header.separator,
            infer_schema=False,
            truncate_ragged_lines=True,
            quote_char='"' if _has_quoted_cells(body, header.separator) else None,
        )
    except pl.exceptions.PolarsError:
        raise SleepNetError(
            f"{path}: its quotation marks do not pair up. Save it again as CSV."
        ) from None
    return frame.select(pl.all().str.strip_chars(" \t\r\n'").replace("", None))


def _has_quoted_cells(body: bytes, separator: str) -> bool:
    """Whether quotes enclose cells. polars refuses others, which tab-separated remarks have."""
    if separator != "\t" or b'"' not in body:
        return b'"' in body
    return b'"' not in re.sub(rb'(?m)(^|(?<=\t))"([^"\t]|"")*"(?=\t|\r?$)', b"", body)


def _is_units_row(row: tuple[str | None, ...]) -> bool:
    filled = [cell for cell in row if cell]
    has_numbers = any(re.search(r"(?<![A-Za-z])\d(?!/)", cell) for cell in filled)
    is_units = not row[0] or sum(map(_is_bare_unit, filled)) > len(filled) / 2
    return is_unit(row[0] or "") or (is_units and not has_numbers)


def _is_bare_unit(cell: str) -> bool:
    return cell[0] in "[(-" or is_unit(cell)
