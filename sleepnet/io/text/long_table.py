"""Tables with one row per reading, whose kind is in a column: `time,kind,value`."""

from dataclasses import replace

import numpy as np
import polars as pl

from sleepnet.io import limits
from sleepnet.io.naming.channel_names import sensors_among, split_unit
from sleepnet.io.naming.units import is_unit
from sleepnet.io.naming.words import printable
from sleepnet.io.text.numbers import numbers
from sleepnet.io.text.table import Column, column_named

_MOST_KINDS = 64
_SAMPLE_ROWS = 5000


def by_kind(columns: list[Column]) -> list[Column] | None:
    """A column for each kind of reading, empty in the other kinds' rows. None if it is not long.

    It is long if no heading names a sensor, and a column of words names sensors or keeps changing.
    """
    if sensors_among([column.name for column in columns]):
        return None
    units = column_named(columns, "units?")
    listed = [one for one in columns if one is not units and _lists_kinds(one)]
    kinds = max(listed, key=lambda one: len(sensors_among(_kinds(one))), default=None)
    values = [one for one in columns if one.name and np.isfinite(numbers(one)[0]).any()]
    if kinds is None or not values:
        return None
    names = _kinds(kinds)
    limits.check_count(
        kinds.path, len(names) * len(values) * len(kinds.cells), limits.MOST_CELLS, "cells"
    )
    is_one_value = len(values) == 1
    plain = values[0] if is_one_value else column_named(values, "val(ue)?|reading|measurement")
    split = []
    for name in names:
        is_own = (kinds.cells == name).fill_null(False)
        unit = (units and units.cells.filter(is_own)[0]) or split_unit(name)[1]
        for value in values:
            label = printable(name if value is plain else f"{name} {value.name}")
            cells = pl.select(pl.when(is_own).then(value.cells)).to_series()
            split += [replace(value, name=label, unit=unit, cells=cells)] * bool(cells.count())
    return split + [one for one in columns if one not in (kinds, units, *values)]


def _kinds(column: Column) -> list[str]:
    return column.cells.drop_nulls().unique(maintain_order=True).head(_MOST_KINDS + 1).to_list()


def _lists_kinds(column: Column) -> bool:
    sample = column.cells.head(_SAMPLE_ROWS)
    if sample.str.contains(r"^\pL").sum() <= 0.9 * len(sample):
        return False
    names = _kinds(column)
    if len(names) > _MOST_KINDS or all(map(is_unit, names)):
        return False
    return bool(sensors_among(names)) or 4 * (sample[1:] != sample[:-1]).sum() > len(sample)
