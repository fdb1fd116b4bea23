"""Convert a Parquet table to CSV."""

import re
from collections.abc import Collection
from pathlib import Path

import polars as pl

from sleepnet.errors import SleepNetError
from sleepnet.io import limits
from sleepnet.io.naming.words import quoted

_PANDAS_INDEX = re.compile(r"__index_level_\d+__")


def to_csv(path: Path, folder: Path, wanted: Collection[Path] | None) -> None:
    try:
        _convert(path, folder / f"{path.stem}.csv")
    except pl.exceptions.PanicException:  # polars' panic is a BaseException
        raise ValueError("it is damaged") from None


def _convert(path: Path, out: Path) -> None:
    table = pl.scan_parquet(path, glob=False, hive_partitioning=False)
    schema = table.collect_schema()
    limits.check_count(path, len(schema), limits.MOST_CHANNELS, "columns")
    rows = table.select(pl.len()).collect().item()
    limits.check_count(path, rows * len(schema), limits.MOST_CELLS, "cells")
    if nested := [name for name, kind in schema.items() if kind.is_nested() or kind == pl.Binary]:
        raise SleepNetError(
            f"{path}: a cell of {quoted(nested)} holds more than one value. "
            "Save it with a row a sample."
        )
    # One long text may be shared by every row.
    lengths = (pl.col(pl.String).str.len_bytes(), pl.col(pl.Categorical, pl.Enum).cat.len_bytes())
    sums = table.select(length.cast(pl.Int64).sum() for length in lengths)
    size = sum(column.item() for column in sums.collect(engine="streaming"))
    limits.check_count(path, size, limits.LARGEST_TEXT_BYTES, "bytes of text")
    columns = (_as_cells(name, kind) for name, kind in schema.items())
    table.select(columns).sink_csv(out)


def _as_cells(name: str, kind: pl.DataType) -> pl.Expr:
    column = pl.selectors.by_name(name).as_expr()
    if kind == pl.Duration:
        heading = "time" if _PANDAS_INDEX.fullmatch(name) else name
        return (column.dt.total_microseconds() / 1e6).alias(f"{heading} [s]")
    return column
