"""A batch of a large cohort reads its own seconds, and checks them."""

from pathlib import Path

import numpy as np
import pytest

from sleepnet.datamodules import batches
from sleepnet.datamodules.cohort import DataSource, load_cohort
from sleepnet.datamodules.rows import packed, read_rows
from sleepnet.signals.front_ends import FrontEnds
from tests.datamodules.nights import labelled

ROWS = np.arange(300, dtype=np.float32).reshape(100, 3)


@pytest.mark.parametrize("span", [(0, 100), (0, 1), (15, 17), (16, 32), (50, 51), (97, 100)])
def test_any_stretch_is_read_and_only_its_own_damage_is_seen(tmp_path, span):
    (path := tmp_path / "rows").write_bytes(content := packed(ROWS))
    np.testing.assert_array_equal(read_rows(path, ROWS.shape, slice(*span)), ROWS[slice(*span)])
    path.write_bytes(content[:604] + b"!" + content[605:])  # in row 50
    assert (read_rows(path, ROWS.shape, slice(*span)) is None) == (span[0] <= 50 < span[1])
    path.write_bytes(bytes(len(content)))
    assert read_rows(path, ROWS.shape, slice(*span)) is None


@pytest.mark.parametrize("sensors", [("spo2", "co2"), ("rr",)])
def test_batches_are_the_same_from_stretches_as_from_whole_nights(sensors, monkeypatch):
    simulated = {"nights": 2, "hours": 1.5}
    nights = load_cohort(DataSource(simulated=simulated), sensors=sensors).nights
    examples = [labelled(night, [0, 1] * 45, 60) for night in nights]
    sizes = {"past_s": 300, "delay_s": 60, "crop_s": 240, "stride_s": 12, "batch_size": 24}
    cut = batches.CropConfig(front_ends=FrontEnds(sensors), **sizes)
    whole = batches.Batches(examples, cut, seed=(0,), augmented=True)[0]
    monkeypatch.setattr(batches, "ARRAYS_IN_MEMORY", 1)
    source = batches.Batches(examples, cut, seed=(0,), augmented=True)
    np.testing.assert_array_equal(source[0].levels, whole.levels)
    if (counts := Path("/proc/thread-self/io")).exists():
        before = int(counts.read_text().split()[1])
        size = source[1].levels.numpy().nbytes
        assert 0.5 * size < int(counts.read_text().split()[1]) - before < 2 * size
