"""A file of float32 rows, any stretch of which can be read and checked without the rest.

The rows come first. Then, for the start of each block of rows and for the end, comes the CRC-32 of
all the rows before it, so that two of those check all that lies between them.
"""

import zlib
from contextlib import suppress
from itertools import accumulate
from pathlib import Path

import numpy as np

from sleepnet.recording import Floats

BLOCK_ROWS = 16
_MAPPED_BYTES = 2**25  # more, such as a night's sound, is left to the system to page in and out


def packed(rows: Floats) -> bytes:
    """From [rows, width]."""
    content, step = rows.astype("<f4").tobytes(), 4 * rows.shape[1] * BLOCK_ROWS
    blocks = (content[at : at + step] for at in range(0, len(content), step))
    checks = accumulate(blocks, lambda before, block: zlib.crc32(block, before), initial=0)
    return content + np.fromiter(checks, "<u4").tobytes()


def read_rows(path: Path, shape: tuple[int, int], span: slice) -> Floats | None:
    """Some rows of a file of that `shape`, read-only. None if they are absent or damaged."""
    (count, width), row_bytes = shape, 4 * shape[1]
    start, stop, _ = span.indices(count)
    first, last = start // BLOCK_ROWS, -(-stop // BLOCK_ROWS)
    offset, rows = first * BLOCK_ROWS, min(last * BLOCK_ROWS, count) - first * BLOCK_ROWS
    with suppress(FileNotFoundError, ValueError), path.open("rb", buffering=0) as file:
        file.seek(count * row_bytes + 4 * first)
        checks = np.frombuffer(file.read(4 * (last - first + 1)), "<u4", last - first + 1)
        values: Floats
        if rows * row_bytes > _MAPPED_BYTES:
            values = np.memmap(file, "<f4", "r", offset * row_bytes, rows * width)
        else:
            file.seek(offset * row_bytes)
            values = np.frombuffer(file.read(rows * row_bytes), "<f4", rows * width)
        if zlib.crc32(values.data, int(checks[0])) == checks[-1]:
            return values.reshape(rows, width)[start - offset : stop - offset]
    return None
