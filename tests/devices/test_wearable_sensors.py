"""PPG, acceleration and counts, and the files that devices export."""

import numpy as np
import pytest

import sleepnet
from sleepnet.datamodules.cohort import DataSource, load_cohort
from sleepnet.labels.signs import minute_cases
from sleepnet.recording import UNSCORED, Stage
from sleepnet.scoring.position import by_position
from sleepnet.signals.front_ends import front_end
from sleepnet.signals.sampling import sample, wave_beats
from sleepnet.simulate import simulate_night
from sleepnet.simulate.example_files import write_nights
from tests.devices.nights import DECLARED, held, planted, write_night

TIME_S = np.arange(300 * 64) / 64


def pulse_wave():
    """72 beats and 15 breaths a minute, with movement from 100 to 120 s."""
    since_s = TIME_S % (60 / 72)
    wave = (since_s / 0.15 * np.exp(1 - since_s / 0.15)) ** 2 + 0.1 * np.sin(np.pi * TIME_S / 2)
    jolts = np.random.default_rng(0).normal(0, 4, 100).repeat(64 // 5 + 1)[: 20 * 64]
    wave[100 * 64 : 120 * 64] += jolts
    return wave


@pytest.mark.parametrize("polarity", [1, -1])
def test_a_ppg_gives_the_pulse_and_the_breathing_but_not_in_movement(polarity):
    night = held(300, ppg=(64, 2000 + polarity * 50 * pulse_wave()))
    pulse, levels = sample(night, "pulse")[:, 0], front_end("ppg").whole_night(night)
    assert pulse[140:290] == pytest.approx(72, abs=0.5)
    assert levels[140:290, 2] == pytest.approx(72, abs=3)
    assert np.isnan(pulse[103:117]).all()
    assert np.isnan(levels[106:120]).mean() > 0.8
    breathing = sample(night, "ppg_breathing")[140:260].ravel()
    assert np.abs(np.fft.rfft(breathing)).argmax() / 2 == 15


def test_real_ppg_beats_match_the_ecgs(real_data):
    for name in ("bidmc01", "bidmc02"):
        [night] = sleepnet.read(real_data / "bidmc" / f"{name}.hea")
        found, true = wave_beats(night, "ppg"), sleepnet.find_beats(night)
        assert len(found.time_s) == pytest.approx(len(true.time_s), rel=0.03)
        assert np.nanmedian(found.rr_ms) == pytest.approx(np.nanmedian(true.rr_ms), rel=0.01)


def test_heartbeat_scores_a_ppg_as_it_does_the_beats():
    ppg, beats = (simulate_night(3, hours=1, sensors=[one], age=50) for one in ("ppg", "rr"))
    ours, theirs = (sleepnet.detect(one, model="heartbeat").minutes for one in (ppg, beats))
    assert theirs.mean() > 0.1
    assert np.mean(ours == theirs) > 0.85


@pytest.mark.parametrize(("header", "per_g"), [("acc_x,acc_y,acc_z", 1), ("x,y,z", 9.81)])
def test_a_devices_files_join_and_give_the_position(header, per_g, tmp_path):
    """Supine for 100 s and then on a side. The pulse starts 20 s late, and has a gap."""
    time_s, random = np.arange(200 * 50) / 50, np.random.default_rng(0)
    gravity = np.where(time_s[:, None] < 100, [0, 0, 1], [1, 0, 0]) * per_g
    stamps_ms = 1.7e12 + 1000 * time_s + random.uniform(-4, 4, len(time_s))
    rows = np.column_stack([stamps_ms, gravity + random.normal(0, 0.002, gravity.shape)])
    np.savetxt(tmp_path / "p1_acc.csv", rows, "%.3f", ",", header=f"time,{header}", comments="")
    rates = "".join(f"{1_700_000_000 + at},60\n" for at in (*range(20, 90), *range(120, 200)))
    (tmp_path / "p1_beat.csv").write_text("time,beat\n" + rates)
    [night] = sleepnet.read(tmp_path, channels={"pulse": "beat"})
    assert sample(night, "acc", rate_hz=1)[50] == pytest.approx([0, 0, 1], abs=0.01)
    assert sample(night, "supine")[[50, 150], 0].tolist() == [1, 0]
    assert np.isfinite(sample(night, "pulse")[[18, 22, 100, 150], 0]).tolist() == [0, 1, 0, 1]


def test_a_wrist_gives_no_position():
    turns = np.repeat(np.eye(3), 25 * 60, axis=0)
    assert np.isnan(sample(held(180, acc=(25, turns)), "supine")).all()


def test_the_index_is_given_supine_and_not():
    """9 events in an hour supine and 3 in two hours on the side: 4 an hour in all."""
    supine, onsets_s = np.repeat([1.0, 0, 0], 3600), np.r_[np.arange(9) * 300, 4000, 5000, 9000]
    found = by_position(supine, np.c_[onsets_s, onsets_s + 20], np.ones(3 * 3600, bool), 4)
    assert found == {
        "supine": {"hours": 1, "events": 9, "index": 9},
        "not_supine": {"hours": 2, "events": 3, "index": 1.5},
    }


def test_simulated_files_hold_wearables_children_and_unscored_nights(tmp_path):
    sensors = ["ppg", "acc", "movement"]
    write_nights(tmp_path, nights=2, hours=0.2, seed=0, sensors=sensors, children=True, unscored=1)
    scored, unscored = sleepnet.read(tmp_path)
    assert {one.sensor for one in scored.signals} == {*sensors}
    assert max(scored.facts.age, unscored.facts.age) <= 12
    assert scored.scoring.events is not None
    assert (unscored.scoring.events, unscored.scoring.stages, unscored.facts.ahi) == (None,) * 3


def test_declared_classes_follow_the_stages_in_any_spelling(tmp_path):
    write_night(tmp_path, 0)
    rows = "0,60,Wake\n60,30,Sleep stage 2\n90,30,N1\n120,60,R"
    (tmp_path / "p0_stages.csv").write_text(f"onset_s,duration_s,stage\n{rows}")
    (tmp_path / "dataset.yaml").write_text(
        f"{DECLARED}  depth: {{classes: {{a: [W], b: [N2, REM]}}}}"
    )
    [night] = sleepnet.read(tmp_path)
    assert night.scoring.stages.values[3] == Stage.N1
    assert night.scoring.targets["depth"].values[:6].tolist() == [0, 0, 1, UNSCORED, 1, 1]


def test_the_forest_sees_a_declared_sensor_fall(tmp_path):
    write_night(tmp_path, 0)
    (tmp_path / "dataset.yaml").write_text(DECLARED)
    [night] = load_cohort(DataSource(tmp_path)).nights
    falls, apneic = minute_cases(night).signs["temple fall"], next(planted(0)) // 60
    assert np.median(falls[apneic]) > np.nanmedian(np.delete(falls, apneic)) + 0.2
