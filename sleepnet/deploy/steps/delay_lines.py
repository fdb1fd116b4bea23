"""The state of a step graph: delay lines that share one table of rows.

At this size a runtime's time goes to nodes, inputs and gathered rows, not to arithmetic. So all
lines are cut into strands of one length, which lie side by side: the table is `depth` blocks from
old to new, each with an entry of every strand, and then each line's newest entry. Any taps are one
Gather. To advance, the oldest block is dropped and a new one is gathered from the strands' ends.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import torch
from torch import Tensor, nn
from torch.nn import functional

# Wide rows and long strands mean fewer rows to gather, but rounding up to them costs memory. These
# are the shares that each may add. A state small enough for a microcontroller is packed tightly.
ROOMY, TIGHT = (0.2, 0.08), (0.02, 0.04)
SMALL_STATE = 4000  # numbers


@dataclass(frozen=True, eq=False)
class Line:
    """Remembers the last `length` entries of `width` numbers each."""

    width: int
    length: int

    def ages(self, *, every: int = 1) -> range:
        """How many steps ago its entries were made, from the oldest to the newest."""
        return range(self.length, 0, -every)


class DelayLines(nn.Module):
    """Maps a state and this second's entries to the next state."""

    def __init__(self, lines: Sequence[Line]) -> None:
        super().__init__()
        is_small = sum(line.width * line.length for line in lines) <= SMALL_STATE
        row_padding, strand_padding = TIGHT if is_small else ROOMY
        self.row_width = _row_width(lines, row_padding)
        self._entry_rows = {line: _pieces(line.width, self.row_width) for line in lines}
        self.depth = _depth(self._entry_rows, strand_padding)
        self._starts: dict[Line, tuple[int, int]] = {}  # in a block, and among the newest entries
        self.block_rows = newest_rows = 0
        for line, rows in self._entry_rows.items():
            self._starts[line] = (self.block_rows, newest_rows)
            self.block_rows += rows * _pieces(line.length - 1, self.depth)
            newest_rows += rows
        self.shape = (self.depth * self.block_rows + newest_rows, self.row_width)
        self.next_block = self.taps({line: range(1, line.length, self.depth) for line in lines})

    def padded(self, line: Line) -> int:
        """The width of a line's entries as they are stored and read."""
        return self._entry_rows[line] * self.row_width

    def entry(self, line: Line, *pieces: Tensor) -> list[Tensor]:
        """The pieces of an entry, each [1, any], followed by the zeros that fill its last row."""
        spare = self.padded(line) - line.width
        return [*pieces, torch.zeros(1, spare)] if spare else list(pieces)

    def taps(self, ages: Mapping[Line, Iterable[int]], *, shape: Sequence[int] = (-1,)) -> "Taps":
        """A reader of the entries made so many steps ago. It gives their rows in that order."""
        rows = [row for line in ages for age in ages[line] for row in self._rows(line, age)]
        return Taps(torch.tensor(rows, dtype=torch.int32).view(*shape))

    def forward(self, state: Tensor, entries: Sequence[Tensor]) -> Tensor:
        """`entries`, joined, are the padded entry of each line in turn."""
        kept = state[self.block_rows : self.depth * self.block_rows]
        newest = torch.cat(list(entries), dim=1).view(-1, self.row_width)
        return torch.cat([kept, self.next_block(state), newest])

    def _rows(self, line: Line, age: int) -> range:
        (in_block, among_newest), rows = self._starts[line], self._entry_rows[line]
        if age == 1:
            first = self.depth * self.block_rows + among_newest
        else:
            strand, blocks_back = divmod(age - 2, self.depth)
            first = (self.depth - 1 - blocks_back) * self.block_rows + in_block + strand * rows
        return range(first, first + rows)


class Taps(nn.Module):
    """Some rows of the state."""

    rows: Tensor

    def __init__(self, rows: Tensor) -> None:
        super().__init__()
        self.register_buffer("rows", rows)

    def forward(self, state: Tensor) -> Tensor:
        return functional.embedding(self.rows, state)


def columns(table: Tensor, widths: Sequence[int]) -> Sequence[Tensor]:
    """Blocks of columns from the left, by one node or none."""
    spare = table.shape[1] - sum(widths)
    blocks = [*widths, spare] if spare else list(widths)
    return table.split(blocks, dim=1)[: len(widths)] if len(blocks) > 1 else [table]


def _row_width(lines: Sequence[Line], padding: float) -> int:
    """The width that gives the fewest rows within the allowed padding."""
    widths = range(1, max(line.width for line in lines) + 1)
    rows = {w: sum(line.length * _pieces(line.width, w) for line in lines) for w in widths}
    allowed = [w for w in widths if w * rows[w] <= (1 + padding) * rows[1]]
    return min(allowed, key=rows.__getitem__)


def _depth(entry_rows: Mapping[Line, int], padding: float) -> int:
    """The length of strand that gives the smallest block within the allowed padding."""
    depths = range(2, max(line.length for line in entry_rows) + 2)
    block = {
        depth: sum(rows * _pieces(line.length - 1, depth) for line, rows in entry_rows.items())
        for depth in depths
    }
    most = (1 + padding) * min(depth * block[depth] for depth in depths)
    return min((depth for depth in depths if depth * block[depth] <= most), key=block.__getitem__)


def _pieces(whole: int, piece: int) -> int:
    return -(-whole // piece)
