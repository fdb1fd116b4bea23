from contextlib import contextmanager

import pytest

from sleepnet.deploy import timing


@contextmanager
def timed_once():
    """Timing an export's graphs with care would take longer than the rest of a test."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(timing, "_repeated", lambda call, seconds: [timing.time_once(call)])
        patch.setattr(timing, "_ROUNDS", 1)
        yield
