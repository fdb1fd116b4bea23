import numpy as np
import pytest
import torch

from sleepnet.deploy.steps import step_of
from sleepnet.errors import SleepNetError
from sleepnet.models.network import WholeNight
from tests.deploy.networks import HOPPING_TCN, SMALL_TCN, flushed, in_torch, untrained

ALL = ("events", "kinds", "sleep")
REACH = {"past_s": 6, "hop_s": 5, "delay_s": 3, "baseline_s": 9}
NETWORKS = [
    ("multichannel_tcn", SMALL_TCN),
    ("multichannel_tcn", HOPPING_TCN),
    ("feedforward", {}),
    ("custom", {"module": {"_target_": "examples.gru.GRU"}, **REACH}),
    ("custom", {"module": {"_target_": "examples.gru.GRU", "out_channels": 1}, **REACH}),
]


@pytest.mark.parametrize(("name", "options"), NETWORKS)
@torch.no_grad()
def test_a_step_gives_every_target_as_the_whole_night_does(name, options):
    night, _, rows = untrained(name, ("spo2", "pulse"), seconds=60, targets=ALL, **options)
    expected = np.column_stack([one[0] for one in night(torch.from_numpy(rows)[None])])
    step, outputs = step_of(night.network), []
    state = step.start()
    for row in torch.from_numpy(flushed(rows, step.delay_s)):
        first, state, *further = step(row[None], state)
        outputs.append(torch.cat([first, *further], dim=1)[0])
    assert expected.shape == (60, 6) and np.ptp(expected, axis=0).min() > 1e-3
    assert expected[:, 1:5].sum(axis=1) == pytest.approx(1, abs=1e-5)
    assert np.array(outputs[step.delay_s :]) == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize(("name", "options"), NETWORKS)
@torch.no_grad()
def test_new_targets_leave_the_probability_as_it_was(name, options):
    night, _, rows = untrained(name, ("spo2", "pulse"), seconds=60, **options)
    before = in_torch(night, rows)
    night.network.add_targets(ALL)
    after = WholeNight(night.network).eval()(torch.from_numpy(rows)[None])[0][0]
    assert after == pytest.approx(before, abs=1e-6)
    with pytest.raises(SleepNetError, match="Keep those targets"):
        night.network.add_targets(("events", "sleep"))
