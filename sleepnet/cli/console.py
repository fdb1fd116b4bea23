"""Terminal output in which users' text stays text."""

import logging
import sys
from collections.abc import Iterable, Sequence

from rich.console import Console
from rich.table import Table
from rich.text import Text


def warn(message: str) -> None:
    print(f"warning: {message}", file=sys.stderr)


class _ToTerminal(logging.Handler):
    """Says each thing once, since every fold and every row of a grid would repeat it."""

    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.said: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        if (message := record.getMessage()) not in self.said:
            self.said.add(message)
            warn(message)


def show_warnings(*, anew: bool = True) -> None:
    """Print the package's logged warnings. `anew` forgets which ones have been printed."""
    logger = logging.getLogger("sleepnet")
    others = [handler for handler in logger.handlers if not isinstance(handler, _ToTerminal)]
    if anew or others == logger.handlers:
        logger.handlers = [*others, _ToTerminal()]


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a table in which None is an empty cell and brackets are not markup."""
    table = Table(title=Text(title), title_justify="left")
    for name in header:
        table.add_column(Text(name), overflow="fold")
    for row in rows:
        table.add_row(*(Text("" if cell is None else str(cell)) for cell in row))
    console = Console()
    if not console.is_terminal:
        console.width = 200
    console.print(table)
