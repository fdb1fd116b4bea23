import pytest

from sleepnet.workers import WORTH_WORKERS_S


@pytest.fixture
def eager_workers(monkeypatch):
    """Processes join after two nights, however little work is left."""
    for kind in WORTH_WORKERS_S:
        monkeypatch.setitem(WORTH_WORKERS_S, kind, 0)
