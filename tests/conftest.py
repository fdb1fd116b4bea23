import gc
import os
from pathlib import Path

import pytest

from sleepnet.cli.tuning import tune_for_torch
from tests.pictures import no_pictures

# Test workers share the cores; threads within each would only fight.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(variable, "1")
os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")

tune_for_torch()
IN_EVERY_CHILD = "import atexit, gc; gc.set_threshold(1_000_000); atexit.register(gc.freeze)"

# These start first, so that neither worker is left alone with one at the end.
LONG_FILES = ("docs", "installed", "examples", "lightning", "sweep", "train", "calibration")


def pytest_configure(config):
    config.option.loadscopereorder = False  # xdist would go by each file's number of tests


def pytest_collection_modifyitems(items):
    ranks = {f"test_{name}": rank for rank, name in enumerate(LONG_FILES)}
    items.sort(key=lambda item: ranks.get(item.path.stem, len(ranks)))


def pytest_collection_finish():
    gc.freeze()


@pytest.fixture(scope="session", autouse=True)
def children_collect_seldom(tmp_path_factory):
    """A test that sets PYTHONPATH keeps this by prepending to it."""
    folder = tmp_path_factory.mktemp("startup")
    (folder / "sitecustomize.py").write_text(IN_EVERY_CHILD)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PYTHONPATH", str(folder), prepend=os.pathsep)
        patch.syspath_prepend(folder)  # DDP's processes get this in place of PYTHONPATH
        yield


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("SLEEPNET_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture(scope="session")
def real_data():
    if not os.environ.get("SLEEPNET_DATA"):
        pytest.skip("SLEEPNET_DATA does not name the folder of real recordings")
    return Path(os.environ["SLEEPNET_DATA"]).resolve()


@pytest.fixture(scope="session")
def domino(real_data, tmp_path_factory):
    import tarfile

    folder = tmp_path_factory.mktemp("domino")
    with tarfile.open(real_data / "domino.tar.xz") as archive:
        archive.extractall(folder, filter="data")
    return folder / "domino"


@pytest.fixture
def without_pictures():
    with no_pictures():
        yield


@pytest.fixture
def brief_timing():
    from tests.timing import timed_once

    with timed_once():
        yield
