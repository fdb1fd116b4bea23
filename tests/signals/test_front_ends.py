import numpy as np
import pytest
import torch

from sleepnet.recording import SENSORS
from sleepnet.signals.front_ends import FrontEnds, front_end
from sleepnet.signals.tracks import Tracks


def rows(values, sensor):
    return torch.tensor(values, dtype=torch.float32).reshape(1, -1, SENSORS[sensor].rate_hz)


def tone(hz, sensor, seconds=30):
    rate = SENSORS[sensor].rate_hz
    return np.sin(2 * np.pi * hz * np.arange(seconds * rate) / rate)


@pytest.mark.parametrize("sensor", SENSORS)
def test_an_invalid_sample_spoils_only_the_seconds_that_look_back_on_it(sensor):
    part = front_end(sensor)
    samples = torch.rand(1, 30, part.rate_hz) + 40
    samples[0, 15, -1] = torch.nan
    invalid = part(samples)[0].isnan().all(dim=1).nonzero().flatten() + part.past_s
    assert invalid.tolist() == list(range(15, 16 + part.past_s))
    assert not list(part.parameters())


def test_a_breath_level_is_the_root_of_its_rms_whatever_the_offset():
    levels = front_end("airflow")(rows(1000 + 8 * tone(0.5, "airflow"), "airflow"))[0]
    np.testing.assert_allclose(levels[:, 0], (8 / 2**0.5) ** 0.5, rtol=0.02)
    assert levels[:, 1].max() < 0.3


def test_a_flat_belt_has_exactly_no_breath():
    assert not front_end("thorax")(rows(np.full(240, 123.456), "thorax")).any()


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
    samples = torch.rand(2, 20, together.width)
    own = samples.split([part.rate_hz for part in together.parts], dim=-1)
    alone = [part(one)[:, -15:] for part, one in zip(together.parts, own, strict=True)]
    torch.testing.assert_close(together(samples), torch.cat(alone, dim=-1))


def test_tracks_match_a_hand_calculation():
    tracks = Tracks(FrontEnds(["spo2"]).levels, baseline_s=3)
    tracks.mean.fill_(90)
    tracks.gain.fill_(0.5)
    found = tracks(torch.tensor([96.0, 96, 93, 0, 95]).reshape(1, 5, 1))[0]
    assert found.tolist() == [[-2, 1.5, 1], [0, 0, 0], [1, 2.5, 1]]


def test_tracks_ignore_the_gain_of_a_breathing_sensor():
    parts = FrontEnds(["airflow"])
    tracks = Tracks(parts.levels, baseline_s=10)
    samples = torch.randn(1, 60, 8)
    tracks.fit(parts(samples))
    torch.testing.assert_close(
        tracks(parts(samples * 1e-4)), tracks(parts(samples)), atol=1e-4, rtol=0
    )
