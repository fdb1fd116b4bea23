"""Parse numbers with a decimal point or comma, thousands separators, or a unit after them."""

import numpy as np
import polars as pl

from sleepnet.io.text.table import Column
from sleepnet.recording import Floats

_MISSING = r"(?i)^([-–—?.]+|n/?a|nan|null|none|[-+]?inf(inity)?|#[a-z/0]+[!?]?)$"
_UNIT = r"(?i)\s*(%|bpm|ms|s|sec|mmhg|kpa|[mu]?v|y|yrs?|years?|/h)$"


def numbers(column: Column) -> tuple[Floats, np.ndarray]:
    """Return the values, NaN where a cell has none, and the rows whose text is not a number."""
    cells = column.cells
    values = cells.cast(pl.Float64, strict=False)
    has_thousands = column.separator != "," and _groups_thousands(cells, ".")
    if values.null_count() > cells.null_count() or has_thousands:
        cells = cells.set(cells.str.contains(_MISSING).fill_null(False), None)
        bare = cells.str.replace(_UNIT, "").str.replace_all(r"(\d)[ '’](\d{3})", "${1}${2}")
        for mark in "," + "." * (column.separator != ","):
            if _groups_thousands(bare, mark):
                bare = bare.str.replace_all(mark, "", literal=True)
        values = bare.str.replace(",", ".", literal=True).cast(pl.Float64, strict=False)
    faults = np.flatnonzero((values.is_null() & cells.is_not_null()).to_numpy())
    array = values.to_numpy()
    return np.where(np.abs(array) < 1e30, array, np.nan), faults


def strict_numbers(column: Column) -> Floats:
    """Return the values, NaN where a cell is empty. Any other text is refused."""
    values, faults = numbers(column)
    if len(faults):
        raise column.error(faults[0], f"under '{column.name}' is not a number")
    return values


def tolerant_numbers(column: Column, warnings: list[str]) -> Floats:
    """Return the values, with NaN and a warning for text, such as a monitor's `NO SENSOR`."""
    values, faults = numbers(column)
    if len(faults):
        fault = column.fault(faults[0], f"under '{column.name}' is not a number")
        extent = f"{len(faults)} such cell(s) are invalid"
        if not np.isfinite(values).any():
            extent = "the column holds only such messages, and no reading"
        warnings.append(f"{column.path.name}, {fault}; {extent}.")
    return values


def _groups_thousands(cells: pl.Series, mark: str) -> bool:
    """Whether `mark` separates thousands, as in 1,024, judging by the column's other numbers."""
    other = "." if mark == "," else ","
    has_mark = cells.str.contains(mark, literal=True)
    marked = cells.filter(has_mark)
    grouped = rf"^-?[1-9]\d{{0,2}}(\{mark}\d{{3}})+(\{other}\d+)?$"
    if marked.is_empty() or not marked.str.contains(grouped).all():
        return False
    as_decimals = marked.str.replace(",", ".", literal=True).cast(pl.Float64, strict=False)
    if as_decimals.has_nulls():  # two marks in one number
        return True
    unmarked = cells.filter(~has_mark).str.replace(",", ".", literal=True)
    others = np.abs(unmarked.cast(pl.Float64, strict=False).drop_nulls().to_numpy())
    return bool(len(others)) and np.median(others) > 3 * np.abs(as_decimals.to_numpy()).max()
