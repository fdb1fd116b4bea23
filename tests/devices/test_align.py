"""Two clocks, with a planted offset and drift."""

import csv

import numpy as np
import pytest

import sleepnet
from sleepnet.alignment.clocks import match_clocks
from sleepnet.alignment.traces import traces_of
from sleepnet.cli import main
from sleepnet.signals.sampling import sample
from sleepnet.simulate import simulate_night
from sleepnet.simulate.example_files import write_edf


def heart_rate(night):
    return 60_000 / sample(night, "rr")[:, 0].astype(float)


def worn(rate, offset_s, drift_ppm, seconds):
    """A smoothed and noisy pulse on the device's clock."""
    at_s = offset_s + (np.arange(seconds) + 0.5) * (1 + drift_ppm / 1e6)
    smooth = np.convolve(rate, np.ones(7) / 7, "same")
    pulse = np.interp(at_s, np.arange(len(rate)) + 0.5, smooth, np.nan, np.nan)
    return (pulse + np.random.default_rng(0).normal(0, 2, seconds)).round()


def matched(device, reference):
    return match_clocks({"heart rate": device}, {"heart rate": reference})


@pytest.fixture(scope="module")
def rate():
    return heart_rate(simulate_night(1, hours=3, sensors=["rr"]))


@pytest.mark.parametrize(("offset_s", "drift_ppm"), [(10_000, 200), (-10_800, -200)])
def test_a_real_night_comes_back_and_a_strangers_does_not(real_data, offset_s, drift_ppm):
    own, other = (
        heart_rate(sleepnet.read(path)[0])
        for path in sorted(real_data.glob("apnea-ecg/a0[13].hea"))
    )
    device = worn(own, offset_s, drift_ppm, len(own) - offset_s)
    found, ends_s = matched(device, own), np.array([max(-offset_s, 0), len(device)])
    assert not found.fault
    assert found.to_reference(ends_s) == pytest.approx(
        offset_s + ends_s * (1 + drift_ppm / 1e6), abs=2
    )
    assert "do not match" in matched(device, other).fault


def test_a_clock_that_jumps_is_refused(rate):
    assert (
        "a clock jumps"
        in matched(np.delete(worn(rate, 0, 0, 10_000), range(7500, 7520)), rate).fault
    )


def test_a_match_in_two_places_is_ambiguous(rate):
    assert "ambiguous" in matched(worn(rate, 0, 0, 10_000), np.tile(rate, 2)).fault


@pytest.mark.parametrize("device", [np.full(5000, 60.0), np.arange(600.0)])
def test_a_flat_or_brief_signal_is_refused(device, rate):
    assert matched(device, rate).fault


@pytest.mark.parametrize(
    ("ours", "theirs", "by"), [("acc", "thorax", "breathing"), ("spo2", "spo2", "SpO2")]
)
def test_other_sensors_serve_too(ours, theirs, by):
    device, reference = (traces_of(simulate_night(2, hours=2, sensors=[x])) for x in (ours, theirs))
    found = match_clocks({name: one[500:] for name, one in device.items()}, reference)
    assert by in found.traces
    assert not found.fault
    assert found.to_reference(3000) == pytest.approx(3500, abs=2)


def test_the_command_writes_the_labs_scoring_on_the_devices_clock(tmp_path, without_pictures):
    (device := tmp_path / "device").mkdir()
    (device / "dataset.yaml").write_text("targets: {deep: {classes: {no_: [N2], yes_: [N3]}}}")
    nights = [simulate_night(seed, hours=1.5, sensors=["pulse"]) for seed in range(3)]
    for name, lab, own in zip("ab", nights[:2], nights[::2], strict=True):
        write_edf(tmp_path / "lab" / f"{name}_psg.edf", lab)
        pulse = np.nan_to_num(worn(sample(own, "pulse")[:, 0], 600, 0, 5200))
        rows = "".join(f"{1_700_000_000 + at},{value}\n" for at, value in enumerate(pulse))
        (device / f"{name}_watch.csv").write_text(f"time,hr\n{rows}")
    for _ in range(2):  # it replaces its own output
        assert (
            main(["align", str(device), str(tmp_path / "lab"), "--out", str(tmp_path / "o")]) == 0
        )
    with (tmp_path / "o/alignment.csv").open() as file:
        right, wrong = csv.DictReader(file)
    assert (right["night"], right["matched"], wrong["matched"]) == ("a_watch", "1", "0")
    assert float(right["offset_s"]) == pytest.approx(600, abs=1.5)

    [night], lab = sleepnet.read(tmp_path / "o"), nights[0].scoring
    later = [one for one in lab.events if one.end_s > 600]
    assert [one.kind for one in night.scoring.events] == [one.kind for one in later]
    ends_s = [one.end_s for one in night.scoring.events]
    assert ends_s == pytest.approx([one.end_s - 600 for one in later], abs=1.5)
    assert (
        np.mean(night.scoring.stages.per_second(4800) == lab.stages.per_second(5400)[600:]) > 0.99
    )
    assert "deep" in night.scoring.targets
    # The device ran on for 400 s, which nobody scored.
    assert night.scoring.seen(5200).sum() == pytest.approx(4800, abs=2)


def test_an_out_within_the_input_is_refused(tmp_path, capsys):
    assert main(["align", str(tmp_path), str(tmp_path), "--out", str(tmp_path / "o")]) == 1
    assert "Choose a folder outside it" in capsys.readouterr().err
