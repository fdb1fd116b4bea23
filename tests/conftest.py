import os
from pathlib import Path

import pytest

from tests.pictures import no_pictures

# Test workers share the cores; threads within each would only fight.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(variable, "1")
os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")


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
