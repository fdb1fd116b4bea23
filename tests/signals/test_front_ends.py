from dataclasses import replace

import numpy as np
import pytest
import torch

from sleepnet.recording import SENSORS
from sleepnet.signals.front_ends import FrontEnds, front_end
from sleepnet.signals.levels import Bands
from sleepnet.signals.normalisation import NormalisedFeatures


def rows(values, sensor):
    return torch.tensor(values, dtype=torch.float32).reshape(1, -1, SENSORS[sensor].rate_hz)


def tone(hz, sensor, seconds=30):
    rate = SENSORS[sensor].rate_hz
    return np.sin(2 * np.pi * hz * np.arange(seconds * rate) / rate)


@pytest.mark.parametrize("sensor", [sensor for sensor in SENSORS if sensor != "rr"])
def test_an_invalid_sample_spoils_only_the_seconds_that_look_back_on_it(sensor):
    part = front_end(sensor)
    pulse = torch.sin(2 * torch.pi * torch.arange(part.width) / part.width)
    samples = torch.rand(1, 30, part.width) / 4 + pulse + (10 if sensor == "acc" else 40)
    samples[0, 15, -part.width // part.rate_hz :] = torch.nan
    invalid = part(samples)[0].isnan()
    invalid = invalid[:, :1] if sensor == "acc" else invalid  # its other levels span one second
    seconds = invalid.all(dim=1).nonzero().flatten() + part.past_s
    assert seconds.tolist() == list(range(15, 16 + part.past_s))
    assert not list(part.parameters())


def test_a_breath_level_is_the_root_of_its_rms_whatever_the_offset():
    levels = front_end("airflow")(rows(1000 + 8 * tone(0.5, "airflow"), "airflow"))[0]
    np.testing.assert_allclose(levels[:, 0], (8 / 2**0.5) ** 0.5, rtol=0.02)
    assert levels[:, 1].max() < 0.3


def test_a_flat_belt_has_exactly_no_breath():
    assert not front_end("thorax")(rows(np.full(240, 123.456), "thorax")).any()


@pytest.mark.parametrize(("sensor", "hz", "column"), [("snore", 72, 1), ("ecg", 20, 0)])
def test_a_tone_in_a_band_gives_the_root_of_its_rms(sensor, hz, column):
    levels = front_end(sensor)(rows(100 + 4 * tone(hz, sensor), sensor))[0, :, column]
    np.testing.assert_allclose(levels, (4 / 2**0.5) ** 0.5, rtol=0.002)


def test_acceleration_breathes_as_its_axes_do_at_their_full_rate():
    part, axes = front_end("acc"), 0.01 * torch.randn(3, 20, 25) + torch.rand(3, 1, 1)
    one_axis = replace(part.sensor, channels=())
    plain = Bands(one_axis, bands_hz={"breath": (0.1, 0.7)}, frame_s=6, window_s=6)
    found = part(axes.permute(1, 2, 0).reshape(1, 20, 75))[0]
    np.testing.assert_allclose(found[:, 0], (plain(axes) ** 4).sum(0)[:, 0] ** 0.25, rtol=1e-4)
    np.testing.assert_allclose(found[:, 1], axes.var(-1, correction=0).sum(0)[5:] ** 0.25, 1e-4)
    np.testing.assert_allclose(found[:, 2:], axes.mean(-1).T[5:], atol=1e-6)
    assert not part(torch.full((1, 9, 75), 0.577))[..., :2].any()


def test_a_tone_shows_in_its_own_audio_band():
    part = front_end("audio")
    levels = part(rows(tone(900, "audio", 2), "audio"))[0, 0]
    assert part.levels[1 + int(levels[1:].argmax())].name == "high"
    assert levels[0] == pytest.approx(0.5**0.25, rel=1e-3)


def test_end_tidal_co2_is_the_peak_of_a_capnogram():
    capnogram = np.tile([0] * 8 + [42] * 8, 8)
    assert (front_end("co2")(rows(capnogram, "co2"))[0, :, 0] == 42).all()


def test_front_ends_side_by_side_equal_each_alone():
    together = FrontEnds(["spo2", "pulse", "airflow", "rr", "snore"])
    samples = torch.rand(2, 39, together.width) + 500
    own = samples.split([part.rate_hz for part in together.parts], dim=-1)
    alone = [part(one)[:, -15:] for part, one in zip(together.parts, own, strict=True)]
    torch.testing.assert_close(together(samples), torch.cat(alone, dim=-1))


def test_tracks_match_a_hand_calculation():
    tracks = NormalisedFeatures(FrontEnds(["spo2"]).levels, baseline_s=3)
    tracks.mean.fill_(90)
    tracks.gain.fill_(0.5)
    found = tracks(torch.tensor([96.0, 96, 93, 0, 95]).reshape(1, 5, 1))[0]
    assert found.tolist() == [[-2, 1.5, 1], [0, 0, 0], [1, 2.5, 1]]


def test_tracks_ignore_the_gain_of_a_breathing_sensor():
    parts = FrontEnds(["airflow"])
    tracks = NormalisedFeatures(parts.levels, baseline_s=10)
    samples = torch.randn(1, 60, 8)
    tracks.fit(parts(samples))
    torch.testing.assert_close(
        tracks(parts(samples * 1e-4)), tracks(parts(samples)), atol=1e-4, rtol=0
    )


def intervals(values):
    """The levels of each second, which the front end gives nine seconds late."""
    return front_end("rr")(rows(values, "rr"))[0]


@pytest.mark.parametrize("fault", [[1600, 1600], [500], [np.nan] * 3, [0, np.inf]])
def test_a_missed_or_extra_beat_and_a_brief_gap_are_mended_in_the_graph(fault):
    levels = intervals([800] * 30 + fault + [800] * 30)
    assert (levels[:, 0] == 800).all()
    np.testing.assert_allclose(levels[:, 1], 0.001**0.5, rtol=1e-5)


def test_a_real_swing_of_the_heart_passes_nine_seconds_late():
    swing = 900 + 150 * tone(1 / 40, "rr", 80)
    np.testing.assert_allclose(intervals(swing)[:, 0], swing[15:-9], rtol=1e-6)


def test_the_variation_is_the_root_of_the_mean_change_as_a_share():
    assert intervals([950, 1000] * 12 + [950]).tolist() == [
        [1000, pytest.approx((50 / 1000 + 0.001) ** 0.5)]
    ]


def test_a_long_gap_between_beats_stays_invalid():
    invalid = intervals([800] * 30 + [np.nan] * 20 + [800] * 30).isnan().all(dim=1)
    assert (invalid.nonzero().flatten() + 24).tolist() == list(range(39, 65))


def test_intervals_depart_by_their_own_spread_and_keep_no_size():
    tracks = NormalisedFeatures(FrontEnds(["rr"]).levels, baseline_s=2)
    levels = torch.tensor([[[800.0, 0.2], [860, 0.2], [1060, 0.2]]])
    tracks.fit(levels)
    tracks.departure_gain.fill_(1)
    found = tracks(levels)[0]
    np.testing.assert_allclose(found[:, 0], [30 / np.hypot(30, 10), 100 / np.hypot(100, 10)], 1e-5)
    assert not found[:, 2:4].any()


def test_a_sensor_on_standby_counts_only_where_the_other_is_invalid():
    tracks = NormalisedFeatures(
        FrontEnds(["spo2", "pulse"]).levels, baseline_s=1, standby=[False, True]
    )
    tracks.mean.copy_(torch.tensor([95.0, 60]))
    found = tracks(torch.tensor([[[96.0, 62], [torch.nan, 63]]]))[0]
    assert found[:, 2:].tolist() == [[1, 0, 1, 0], [0, 3, 0, 1]]


def test_scalers_are_those_of_the_whole_sample_though_it_is_taken_in_pieces():
    random = np.random.default_rng(0)
    spo2 = np.linspace(85, 97, 50)[:, None] + random.uniform(-2, 2, (50, 30))
    spo2[:20, 5:] = np.nan
    tracks = NormalisedFeatures(FrontEnds(["spo2"]).levels, baseline_s=1)
    tracks.fit(torch.tensor(spo2[..., None], dtype=torch.float32))
    assert tracks.mean.item() == pytest.approx(np.nanmean(spo2))
    assert tracks.gain.item() == pytest.approx(1 / np.nanstd(spo2), rel=1e-5)
