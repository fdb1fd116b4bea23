import numpy as np
import pytest

from sleepnet import io
from sleepnet.cli import main
from sleepnet.io.manifest import read_manifest
from sleepnet.signals.sampling import sample
from sleepnet.simulate import simulate_night


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    out = tmp_path_factory.mktemp("simulated") / "nights, new"
    assert main(["simulate", "--out", str(out), "--nights=2", "--hours=0.1", "--seed=7"]) == 0
    return out


def test_written_nights_read_back_as_they_were_simulated(folder):
    sources = io.discover(folder)
    assert [source.id for source in sources] == ["simulated-0007", "simulated-0008"]
    read, made = sources[0].read(), simulate_night(7, hours=0.1)
    assert read.simulated
    assert read.scoring.respiratory_events == made.scoring.events != ()
    np.testing.assert_array_equal(
        read.scoring.stages.per_second(360), made.scoring.stages.per_second(360)
    )
    for signal in made.signals:
        np.testing.assert_allclose(
            sample(read, signal.sensor), sample(made, signal.sensor), atol=0.003
        )


def test_the_manifest_has_each_nights_facts(folder):
    listed, made = read_manifest(folder / "manifest.csv"), simulate_night(8, hours=0.1).facts
    facts = listed["simulated-0008"]
    assert (facts.person, facts.age, facts.events) == (made.person, made.age, made.events)


def test_the_audio_alone_is_marked_as_simulated(folder):
    (source,) = io.discover(folder / "simulated-0007.flac")
    assert source.read().simulated


def test_a_dropout_is_invalid_when_read_back(tmp_path):
    assert main(["simulate", "--out", str(tmp_path), "--nights=1", "--sensors", "spo2", "co2"]) == 0
    read, made = io.discover(tmp_path)[0].read(), simulate_night(0, hours=3)
    assert np.isnan(sample(made, "spo2")).any()
    for sensor in ("spo2", "co2"):
        np.testing.assert_array_equal(
            np.isnan(sample(read, sensor)), np.isnan(sample(made, sensor))
        )


def test_a_folder_that_holds_files_is_not_written_to(folder, capsys):
    assert main(["simulate", "--out", str(folder)]) == 1
    assert "not empty" in capsys.readouterr().err
