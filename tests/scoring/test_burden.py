import numpy as np
import pytest

from sleepnet.recording import Epochs, Scoring, Stage
from sleepnet.report.night_tables import night_tables
from sleepnet.scoring.burden import USUAL_WINDOW, hypoxic_burden, search_window
from sleepnet.scoring.night import score_night
from sleepnet.scoring.post_processing import PostProcessing
from sleepnet.scoring.spans import as_spans, covered
from sleepnet.scoring.summary import summarise_oxygen
from tests.scoring.dips import ONE, SECONDS, WORKED, changed, night

ALL = np.ones(SECONDS, bool)


def scored(spo2, events, *, blind=slice(0), **options):
    probability = covered(events, len(spo2)).astype(float)
    probability[blind] = np.nan
    return score_night(probability, PostProcessing(), spo2=spo2, **options).summary


@pytest.mark.parametrize("name", WORKED)
def test_the_burden_is_the_area_worked_by_hand(name):
    case, area = WORKED[name]
    assert hypoxic_burden(*case, ALL) == pytest.approx(area / 2)


@pytest.mark.parametrize(
    ("dips", "window"),
    [
        ([(0, 30, 4)], (-3, 32)),  # smoothing widens a dip by 2 s a side
        ([(-40, 70, 2), (10, 20, 2)], (-43, 72)),  # a shoulder half way up is no peak
        ([(0, 30, 4), (60, 90, 6)], (-3, 32)),  # nor is the next event's low this one's
        ([], USUAL_WINDOW),
    ],
)
def test_the_window_runs_from_peak_to_peak(dips, window):
    assert search_window(*night([1000, 2000], *dips)) == window


def test_an_invalid_second_adds_neither_area_nor_time():
    spo2, events = changed(ONE, (1020, 1030, np.nan))
    longer = np.r_[spo2, np.full(10, 96), np.full(3600, np.nan)]
    assert scored(longer, events)["spo2"]["hypoxic_burden"] == round(4 * 20 / 60 / 2, 2)


def test_an_event_without_a_baseline_is_left_out():
    spo2, events = changed(night([1000, 2000], (0, 30, 4)), (900, 1000, np.nan))
    assert scored(np.r_[spo2, np.full(100, 96)], events)["spo2"]["hypoxic_burden"] == 1


def test_hours_that_the_model_could_not_score_do_not_dilute_the_burden():
    summary = scored(np.tile(ONE[0], 2), ONE[1], blind=slice(SECONDS, None))
    assert summary["spo2"]["hypoxic_burden"] == 1


def test_with_stages_events_in_sleep_count_whole_over_the_hours_of_sleep():
    spo2 = np.r_[ONE[0], night([0, 1000], (0, 30, 6))[0]]
    events = as_spans((end - 20, end) for end in (1000, SECONDS, SECONDS + 1000))
    stages = Epochs(np.int8([Stage.N2, Stage.WAKE]), SECONDS)
    assert scored(spo2, events, stages=stages)["spo2"]["hypoxic_burden"] == (2 + 3) / 2


def test_it_is_null_where_it_cannot_be_told():
    assert hypoxic_burden(None, ONE[1], ALL) is None
    assert scored(ONE[0][:-1], ONE[1])["spo2"]["hypoxic_burden"] is None
    assert scored(*ONE, blind=slice(None))["spo2"]["hypoxic_burden"] is None
    # The levels of coarse SpO2 are summarised without events.
    assert summarise_oxygen(ONE[0], None)["hypoxic_burden"] is None


@pytest.mark.parametrize("delay_s", [5, 20, 35])
def test_planted_dips_are_recovered_from_whole_numbers_whatever_the_oximeters_delay(delay_s):
    random, time = np.random.default_rng(0), np.arange(4 * SECONDS)
    ends = 200 + np.cumsum(random.integers(70, 200, 150))
    depths, lows = random.uniform(3, 12, 150), ends + delay_s + random.integers(-3, 4, 150)
    # Triangles that fall for 30 s and recover in 15.
    fallen = sum(
        np.interp(time, [low - 30, low, low + 15], [0, depth, 0])
        for low, depth in zip(lows, depths, strict=True)
    )
    events = as_spans((end - 25, end) for end in ends)
    found = hypoxic_burden(np.round(96 - fallen), events, time >= 0)
    assert found == pytest.approx(depths.sum() * 45 / 2 / 60 / 8, rel=0.02)


@pytest.mark.parametrize(("seconds", "text"), [(SECONDS, "1.0 %·min/h"), (99, "cannot say")])
def test_the_report_gives_it_with_its_unit(seconds, text):
    tables = night_tables(scored(ONE[0][:seconds], ONE[1]), Scoring(), {})
    assert tables["Oxygen"]["Hypoxic burden"] == text
