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


@pytest.mark.parametrize("every_s", [20, 60, 120])
def test_lines_between_whole_numbers_a_point_apart_are_found(every_s):
    readings = np.cumsum(np.random.default_rng(0).choice([-1, 1], 200)) + 90
    track = np.interp(np.arange(199 * every_s), np.arange(200) * every_s, readings).round()
    assert find_coarse(np.roll(track, 7)).seconds.all()


def test_good_minutes_beside_a_long_gap_are_not_blamed_on_the_device():
    random, gap = np.random.default_rng(0), np.full(4 * 3600, np.nan)
    for _ in range(60):
        after = gap.copy()
        for start, length in zip(random.integers(13_000, size=3), (120, 400, 900), strict=True):
            after[start : start + length] = APNEAS[start // 2 :][:length]
        assert find_coarse(after) is find_coarse(np.r_[APNEAS, APNEAS, after]) is None


def test_slow_rows_are_coarse_however_few():
    assert (
        "only every 15 min"
        in find_coarse(APNEAS[:99], row_s=900).described(SENSORS["spo2"])["text"]
    )
    assert find_coarse(np.full(99, np.nan), row_s=900) is None


def test_the_stillest_real_night_passes_even_as_a_ring_would_write_it(real_data):
    [night] = sleepnet.read(real_data / "hugcdn2014-oxi" / "SAT" / "C5.mat")
    assert find_coarse(np.repeat(sample(night, "spo2")[::4, 0].round(), 4)) is None
