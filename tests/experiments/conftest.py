import pytest

from sleepnet.cli import main
from tests.experiments.quick import IN_PROCESS, QUICK
from tests.pictures import no_pictures


@pytest.fixture(scope="module", autouse=True)
def without_pictures():
    with no_pictures():
        yield


@pytest.fixture(scope="session")
def swept(tmp_path_factory):
    """A sweep's folder and its command. The jobs that come first for each model fail."""
    out = tmp_path_factory.mktemp("swept") / "a sweep, [1]"
    varied = ("model=feedforward,multichannel_tcn", "sensors=[nose],[spo2,pulse]")
    command = ["train", "-m", *QUICK, *varied, IN_PROCESS, f"out={out}"]
    with no_pictures():
        assert main(command) == 1
    return out, command
