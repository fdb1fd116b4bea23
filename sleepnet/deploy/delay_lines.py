"""The state of a step graph: delay lines that share one table of rows.

At this size a runtime's time goes to nodes and inputs, not to arithmetic. In one table, any taps
are read by one Gather, and all lines advance by one more.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import torch
from torch import Tensor, nn
from torch.nn import functional

# Wide rows are quicker to gather, but entries are padded to whole rows, which costs memory.
MOST_PADDING = 0.2


@dataclass(frozen=True, eq=False)
class Line:
    """Remembers the last `length` entries of `width` numbers each."""

    width: int
    length: int


@dataclass(frozen=True)
class Place:
    """Where a line lies in the table."""

    first_row: int
    rows: int
    entry_rows: int


class DelayLines(nn.Module):
    """Maps a state and this second's entries to the next state. Each line runs from old to new."""

    sources: Tensor

    def __init__(self, lines: Sequence[Line]) -> None:
        super().__init__()
        self.row_width = _row_width(lines)
        self._places: dict[Line, Place] = {}
        rows = 0
        for line in lines:
            entry_rows = self.padded(line) // self.row_width
            self._places[line] = Place(rows, line.length * entry_rows, entry_rows)
            rows += line.length * entry_rows
        self.shape, self.layout = (rows, self.row_width), list(self._places.values())

        sources: list[int] = []  # each next row's place among the old rows, then the new ones
        for place in self.layout:
            sources += range(place.first_row + place.entry_rows, place.first_row + place.rows)
            sources += range(rows, rows + place.entry_rows)
            rows += place.entry_rows
        self.register_buffer("sources", torch.tensor(sources, dtype=torch.int32))

    def padded(self, line: Line) -> int:
        """The width of a line's entries as they are stored and read."""
        return _rounded_up(line.width, self.row_width)

    def entry(self, line: Line, *pieces: Tensor) -> list[Tensor]:
        """The pieces of an entry, each [1, any], followed by the zeros that fill its last row."""
        spare = self.padded(line) - line.width
        return [*pieces, torch.zeros(1, spare)] if spare else list(pieces)

    def taps(self, ages: Mapping[Line, Iterable[int]]) -> "Taps":
        """A reader of the entries that were made so many steps ago, in the order given."""
        return Taps([row for line, wanted in ages.items() for row in self._rows(line, wanted)])

    def forward(self, state: Tensor, entries: Sequence[Tensor]) -> Tensor:
        """`entries`, joined, are the padded entry of each line in turn."""
        new_rows = torch.cat(list(entries), dim=1).view(-1, self.row_width)
        return functional.embedding(self.sources, torch.cat([state, new_rows]))

    def _rows(self, line: Line, ages: Iterable[int]) -> list[int]:
        place = self._places[line]
        starts = (place.first_row + place.rows - age * place.entry_rows for age in ages)
        return [start + offset for start in starts for offset in range(place.entry_rows)]


class Taps(nn.Module):
    """Some rows of the state."""

    rows: Tensor

    def __init__(self, rows: Sequence[int]) -> None:
        super().__init__()
        self.register_buffer("rows", torch.tensor(rows, dtype=torch.int32))

    def forward(self, state: Tensor) -> Tensor:
        return functional.embedding(self.rows, state)


def oldest_first(line: Line, *, every: int = 1) -> range:
    """The ages of a line's entries."""
    return range(line.length, 0, -every)


def _row_width(lines: Sequence[Line]) -> int:
    """The width that gives the fewest rows within `MOST_PADDING`."""

    def size(row_width: int) -> int:
        return sum(line.length * _rounded_up(line.width, row_width) for line in lines)

    widths = range(1, max(line.width for line in lines) + 1)
    allowed = [width for width in widths if size(width) <= (1 + MOST_PADDING) * size(1)]
    return min(allowed, key=lambda width: size(width) // width)


def _rounded_up(number: int, multiple: int) -> int:
    return -(-number // multiple) * multiple
