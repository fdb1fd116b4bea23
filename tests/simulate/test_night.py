import pickle
from functools import cache

import numpy as np
import pytest
from sklearn.metrics import roc_auc_score

from sleepnet.errors import SleepNetError
from sleepnet.recording import SENSORS, EventKind, Stage
from sleepnet.scoring.spans import covered, spans_of_events
from sleepnet.signals.sampling import sample, sensors_offered
from sleepnet.simulate import SIMULATED_SENSORS, simulate_night

APNEAS = (EventKind.OBSTRUCTIVE, EventKind.CENTRAL, EventKind.MIXED)


@cache
def severe():
    return simulate_night(10, hours=2, age=50, ahi=35)


def around_ends(night, values, kinds=APNEAS):
    """The mean of a value a second, from 20 s before each event's end to 40 s after."""
    ends = [int(event.end_s) for event in night.scoring.events if event.kind in kinds]
    rows = [values[end - 20 : end + 40] for end in ends if 20 <= end < len(values) - 40]
    return np.nanmean(rows, axis=0)


def area_under_curve(night):
    """How well a low SpO2 twenty seconds later tells the seconds of events."""
    spo2 = sample(night, "spo2", start_s=20, stop_s=night.seconds + 20)[:, 0]
    truth = covered(spans_of_events(night.scoring.events), night.seconds)
    return roc_auc_score(truth[np.isfinite(spo2)], -spo2[np.isfinite(spo2)])


def test_a_seed_gives_the_same_night_whichever_sensors_are_asked_for():
    few, every = simulate_night(5, hours=0.5, sensors=["spo2"]), simulate_night(5, hours=0.5)
    every.signal("ecg").samples[:]
    assert few.scoring.events == every.scoring.events != simulate_night(6, hours=0.5).scoring.events
    np.testing.assert_array_equal(few.signal("spo2").samples[:], every.signal("spo2").samples[:])
    assert [signal.sensor for signal in few.signals] == ["spo2"]


def test_even_a_minute_offers_every_sensor_at_its_full_length():
    night = pickle.loads(pickle.dumps(simulate_night(0, hours=1 / 60, sensors=SENSORS)))
    assert sensors_offered(night) == tuple(SENSORS)
    assert {len(signal.samples[:]) / signal.rate_hz for signal in night.signals} == {60}


def test_sound_is_the_same_however_it_is_sliced():
    audio = simulate_night(0, hours=0.05).signal("audio").samples
    np.testing.assert_array_equal(audio[119_990:120_010], audio[:240_000][119_990:120_010])


def test_events_fall_in_sleep_at_the_rate_asked_for():
    night = severe()
    stages = night.scoring.stages.per_second(night.seconds)
    spans = spans_of_events(night.scoring.events)
    assert (stages[spans[:, 0].astype(int)] != Stage.WAKE).all()
    assert (spans[1:, 0] > spans[:-1, 1]).all() and np.diff(spans).min() >= 10
    assert len(spans) / ((stages != Stage.WAKE).sum() / 3600) == pytest.approx(35, abs=0.5)
    assert simulate_night(3, hours=2, sensors=[], ahi=0).scoring.events == ()


def test_a_cohort_has_adults_and_children_and_every_kind_of_event():
    nights = [simulate_night(seed, hours=2, sensors=[]) for seed in range(60)]
    assert 3 <= sum(night.facts.age < 13 for night in nights) <= 20
    kinds = {event.kind for night in nights for event in night.scoring.events}
    assert kinds == {*APNEAS, EventKind.HYPOPNEA}


def test_the_oximeter_reads_lowest_15_to_25_seconds_after_an_apnea():
    spo2 = around_ends(severe(), sample(severe(), "spo2")[:, 0])
    assert 15 <= spo2.argmin() - 20 <= 25 and np.ptp(spo2) > 3


def test_after_an_apnea_the_heart_races_co2_is_high_and_the_sleeper_snorts():
    night = severe()
    pulse = around_ends(night, sample(night, "pulse")[:, 0])
    assert pulse[25:32].mean() > pulse[12:19].mean() + 3
    co2 = around_ends(night, sample(night, "co2").max(axis=1))
    assert co2[23:29].mean() > co2[42:50].mean() + 1
    snore = around_ends(night, sample(night, "snore").std(axis=1), [EventKind.OBSTRUCTIVE])
    assert snore[20:25].mean() > 3 * snore[10:15].mean()


def test_flow_stops_in_every_apnea_but_effort_only_in_central_ones():
    def left(sensor, kind):
        size = sample(severe(), sensor).std(axis=1)
        marked = spans_of_events(event for event in severe().scoring.events if event.kind == kind)
        return np.nanmedian(size[covered(marked, len(size))]) / np.nanmedian(size)

    assert max(left("airflow", EventKind.OBSTRUCTIVE), left("airflow", EventKind.CENTRAL)) < 0.2
    assert left("abdomen", EventKind.OBSTRUCTIVE) > 2 * left("abdomen", EventKind.CENTRAL)


def test_noise_takes_a_sensor_from_useful_but_imperfect_to_chance():
    def useful(share):
        options = {"hours": 4, "sensors": ["spo2"], "ahi": 30, "noise": {"spo2": share}}
        return np.mean([area_under_curve(simulate_night(seed, **options)) for seed in range(8)])

    clean, half, pure = map(useful, (0, 0.5, 1))
    assert 0.75 < clean < 0.97
    assert clean - 0.08 > half > pure + 0.08
    assert pure == pytest.approx(0.5, abs=0.05)


def test_noise_leaves_the_events_and_the_other_sensors_alone():
    plain, noisy = (simulate_night(1, hours=0.5, noise=noise) for noise in ({}, {"pulse": 1}))
    assert plain.scoring.events == noisy.scoring.events
    np.testing.assert_array_equal(sample(plain, "spo2"), sample(noisy, "spo2"))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"sensors": ["eeg"]}, f"Unknown sensor 'eeg'.*{SIMULATED_SENSORS[0]}"),
        ({"noise": {"spo2": 2}}, "share from 0 to 1"),
        ({"hours": 0}, "between a minute"),
        ({"ahi": -1}, "0 or more"),
    ],
)
def test_impossible_options_are_refused(options, cause):
    with pytest.raises(SleepNetError, match=cause):
        simulate_night(0, **options)


def test_confounders_add_wake_and_slight_hypopneas_but_score_nothing_awake():
    def means(**how):
        rows = []
        for seed in range(12):
            night = simulate_night(seed, hours=2, sensors=["airflow"], age=50, ahi=30, **how)
            stages, events = night.scoring.stages.per_second(night.seconds), night.scoring.events
            assert all(stages[int(event.onset_s)] != Stage.WAKE for event in events)
            size = around_ends(night, sample(night, "airflow").std(axis=1), [EventKind.HYPOPNEA])
            hypopneas = np.mean([event.kind == EventKind.HYPOPNEA for event in events])
            rows.append(
                [np.mean(stages == Stage.WAKE), hypopneas, size[10:18].mean() / size[22:30].mean()]
            )
        return np.mean(rows, axis=0)

    assert (means(confounders=True) > means() + 0.1).all()
