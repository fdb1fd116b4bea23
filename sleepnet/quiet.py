"""Keep libraries from saying what SleepNet's users cannot act on."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def logging_only(level: int, *names: str) -> Iterator[None]:
    """Within the block, the named loggers pass nothing below `level`."""
    before = {logger: logger.level for logger in map(logging.getLogger, names)}
    try:
        for logger in before:
            logger.setLevel(level)
        yield
    finally:
        for logger, own in before.items():
            logger.setLevel(own)
