from dataclasses import replace

import numpy as np
import pytest
import torch

from sleepnet.datamodules.augment import augment
from sleepnet.datamodules.batches import Batches, CropConfig
from sleepnet.signals.front_ends import FrontEnds
from tests.datamodules.nights import bare_night, labelled


def batches(night, *, crop_s, stride_s=1, augmented=False):
    sizes = {"past_s": 7, "delay_s": 3, "crop_s": crop_s, "stride_s": stride_s, "batch_size": 100}
    cut = CropConfig(front_ends=FrontEnds(["spo2"]), **sizes)
    return Batches([night], cut, seed=(0,), augmented=augmented)


def test_windows_are_balanced_and_centred_on_their_label():
    labels = np.zeros(600, int)
    labels[[0, 100, 101, 599]] = 1
    batch = batches(labelled(bare_night("n", values=95 - 10 * labels), labels), crop_s=1)[0]
    assert batch.levels.shape == (100, 11, 1)
    assert batch.labels.sum() == 50
    assert torch.equal(batch.levels[:, 7, 0] == 85, batch.labels[:, 0] == 1)


def test_crops_group_the_seconds_of_each_labelled_minute():
    minutes = np.array([0, 1, 1, 0, 1, 0, 0, 0, 1, 0])
    night = bare_night("n", values=np.repeat(95 - 10 * minutes, 60))
    batch = batches(labelled(night, minutes, 60), crop_s=120, stride_s=12)[0]
    scored = batch.levels[:, 7:-3:12, 0]
    assert (batch.groups == torch.tensor([0] * 5 + [1] * 5)).all()
    assert torch.equal(scored == 85, batch.labels == 1)
    assert torch.equal(scored.isnan(), batch.labels < 0)


def test_a_batch_depends_on_its_number_alone():
    night = labelled(bare_night("n", values=np.linspace(80, 99, 600)), [0, 1] * 5, 60)
    one, other = (batches(night, crop_s=60, augmented=True) for _ in range(2))
    earlier, later = one[0].levels.numpy(), one[5].levels.numpy()
    assert np.array_equal(later, other[5].levels.numpy(), equal_nan=True)
    assert not np.array_equal(later, earlier, equal_nan=True)


def test_augmentation_removes_sensors_but_never_the_only_one_present():
    levels = np.tile(np.float32([95, 60]), (400, 300, 1))
    levels[:200, :, 1] = np.nan
    augment(levels, FrontEnds(["spo2", "pulse"]), np.random.default_rng(0), dropout=0.2)
    present = np.isfinite(levels).any(axis=1)
    assert present[:200, 0].all() and not present[:200, 1].any()
    assert present[200:].any(axis=1).all() and not present[200:].all(axis=0).any()


@pytest.mark.parametrize(("balance", "share"), [(0, 0.1), (0.5, 0.25), (1, 0.5)])
def test_a_small_database_is_drawn_more_often_than_its_share(balance, share):
    small = labelled(bare_night("s", database="small", values=np.full(600, 90)), [0] * 600)
    nights = [small, *(labelled(bare_night(str(number)), [0] * 600) for number in range(9))]
    sizes = {"past_s": 0, "delay_s": 0, "crop_s": 2, "stride_s": 1, "batch_size": 2000}
    cut = CropConfig(front_ends=FrontEnds(["spo2"]), **sizes)
    levels = Batches(nights, cut, seed=(0,), augmented=False, balance=balance)[0].levels
    assert (levels == 90).float().mean() == pytest.approx(share, abs=0.03)


def test_beats_are_played_faster_and_slower_with_their_labels(monkeypatch):
    monkeypatch.setattr("sleepnet.datamodules.batches.augment", lambda *_, **__: None)
    seconds = np.arange(6000)
    levels = np.float32([seconds, seconds]).T
    night = replace(bare_night("n", values=seconds), levels=lambda sensor: levels)
    sizes = {"past_s": 7, "delay_s": 3, "crop_s": 240, "stride_s": 12, "batch_size": 100}
    cut, minutes = CropConfig(front_ends=FrontEnds(["rr"]), **sizes), np.arange(100) % 2
    batch = Batches([labelled(night, minutes, 60)], cut, seed=(0,), augmented=True)[0]
    scored, known = batch.levels[:, 7:-3:12, 0], batch.labels >= 0
    assert torch.equal(scored[known] // 60 % 2, batch.labels[known].float())
    tempo = (scored[:, -1] - scored[:, 0])[known.all(dim=1)] / 228
    assert 0.63 < tempo.min() < 0.7 and 1.45 < tempo.max() < 1.58


def test_a_relative_level_is_raised_to_a_power_and_keeps_its_zeros_and_gaps(monkeypatch):
    monkeypatch.setattr("sleepnet.datamodules.augment.SENSOR_INTERRUPTED", 0)
    front_ends = FrontEnds(["thorax"])
    levels = np.tile(np.float32([0, np.nan, 1, 2, 4])[:, None], (9, 1, len(front_ends.levels)))
    augment(levels, front_ends, np.random.default_rng(0), dropout=0)
    zero, gap, one, two, four = levels[..., 0].T
    assert (zero == 0).all() and np.isnan(gap).all() and (one == 1).all() and np.ptp(two) > 0.1
    np.testing.assert_allclose(four, two**2, rtol=1e-5)
