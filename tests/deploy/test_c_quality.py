"""The C grades no signal that the pipeline refuses, by the files that `wearable` ships with."""

import numpy as np
import pytest

from sleepnet.deploy.folder import C_FILES
from sleepnet.deploy.score.night_vectors import answer_of, differences
from sleepnet.files import packaged
from sleepnet.runtime.detector import Detector
from sleepnet.scoring.clinical import CANNOT_SAY, SEVERITIES
from sleepnet.signals.sampling import sample
from sleepnet.simulate import simulate_night
from tests.deploy.awkward_nights import NIGHTS, held, interpolated
from tests.deploy.host import c_night, device_answers, written_c
from tests.runtime.tiny_models import recording_of
from tests.scoring.oximeters import COARSE, FINE

WEARABLE = packaged("exports") / "wearable"
ORDINARY = NIGHTS["ordinary"]


@pytest.fixture(scope="module")
def in_c(tmp_path_factory):
    return c_night(WEARABLE / "c", tmp_path_factory.mktemp("c"), "-O1")


def severity(answer):
    return [*SEVERITIES, CANNOT_SAY][int(answer["severity"].item())]


def alone(spo2):
    return np.column_stack([spo2, np.full(len(spo2), np.nan)])


def test_the_shipped_c_is_what_the_templates_write(tmp_path):
    written_c(WEARABLE, tmp_path)
    # The generator's own file depends on its version.
    for name in set(C_FILES) - {"sleepnet_graph.c"}:
        assert (tmp_path / name).read_text() == (WEARABLE / "c" / name).read_text(), name


def test_spo2_held_for_a_minute_is_cannot_say_in_every_form(in_c):
    sleeper = simulate_night(3, hours=3, sensors=["spo2", "pulse"], age=50, ahi=45)
    spo2, pulse = (sample(sleeper, name)[:, 0] for name in ("spo2", "pulse"))
    detector = Detector("wearable")
    for every_s, verdict in ((1, "severe"), (60, CANNOT_SAY)):
        night = recording_of(spo2=held(spo2, every_s), pulse=pulse)
        expected = answer_of(detector.score(night))
        assert severity(expected) == verdict
        for form, found in device_answers(detector, night, in_c).items():
            assert (severity(found), found["stuck"]) == (verdict, every_s > 1), form
            assert not {"index", "index_interval"} & set(differences(found, expected)), form


@pytest.mark.parametrize("name", NIGHTS)
def test_an_awkward_night_gets_its_verdict_or_none(in_c, name):
    night = NIGHTS[name]
    found = in_c(night.rows)
    assert severity(found) == (CANNOT_SAY if "spo2" in night.set_aside else night.severity)
    assert np.isnan(found["index"]) == (severity(found) == CANNOT_SAY)
    assert found["stuck"] == bool(night.set_aside)


@pytest.mark.parametrize("kind", COARSE)
def test_a_coarse_signal_is_refused(in_c, kind):
    found = in_c(alone(COARSE[kind][0]))
    assert (severity(found), found["stuck"]) == (CANNOT_SAY, 1)


# An exact rhythm of 60 s, rounded, bends only every 30 s, as an interpolated signal does.
@pytest.mark.parametrize("kind", [kind for kind in FINE if kind != "a steady rhythm"])
def test_a_signal_that_can_show_an_apnea_is_graded(in_c, kind):
    assert severity(in_c(alone(FINE[kind]))) != CANNOT_SAY


@pytest.mark.parametrize("every_s", [20, 120, 600])
def test_dropouts_do_not_hide_a_slow_device(in_c, every_s):
    lost = np.where(np.arange(len(ORDINARY.spo2)) % 1111 < 40, np.nan, 0)
    lines = interpolated(ORDINARY.spo2, every_s)
    for spo2 in (held(ORDINARY.spo2, every_s), lines, lines.round()):
        assert severity(in_c(alone(spo2 + lost))) == CANNOT_SAY


def test_a_standby_sensor_is_judged_where_it_stands_in(in_c):
    spo2 = np.r_[np.full(3600, np.nan), ORDINARY.spo2[3600:]]
    assert severity(in_c(np.column_stack([spo2, ORDINARY.pulse]))) != CANNOT_SAY
    assert severity(in_c(np.column_stack([spo2, held(ORDINARY.pulse, 60)]))) == CANNOT_SAY
