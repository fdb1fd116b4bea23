import numpy as np
import pytest

import sleepnet
from sleepnet.recording import SENSORS
from sleepnet.scoring.signal_quality import find_coarse
from sleepnet.signals.sampling import sample
from tests.scoring.oximeters import APNEAS, COARSE, FINE


@pytest.mark.parametrize("kind", FINE)
def test_a_signal_that_can_show_an_apnea_passes(kind):
    assert find_coarse(FINE[kind]) is None


@pytest.mark.parametrize("kind", COARSE)
def test_a_coarse_signal_is_told_with_its_rate(kind):
    track, every_s, seconds = COARSE[kind]
    found = find_coarse(track)
    assert (found.every_s, found.seconds.sum()) == (every_s, seconds)


def test_slow_rows_are_coarse_however_few():
    assert (
        "only every 15 min"
        in find_coarse(APNEAS[:99], row_s=900).described(SENSORS["spo2"])["text"]
    )
    assert find_coarse(np.full(99, np.nan), row_s=900) is None


def test_the_stillest_real_night_passes_even_as_a_ring_would_write_it(real_data):
    [night] = sleepnet.read(real_data / "hugcdn2014-oxi" / "SAT" / "C5.mat")
    assert find_coarse(np.repeat(sample(night, "spo2")[::4, 0].round(), 4)) is None
