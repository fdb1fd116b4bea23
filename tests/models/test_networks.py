from functools import partial

import numpy as np
import pytest
import torch

from examples.gru import GRU
from sleepnet.errors import SleepNetError
from sleepnet.models import CustomNetwork
from sleepnet.models.network import WholeNight
from tests import parts

THESIS = ["spo2", "rip_sum", "co2", "pulse", "snore"]


def network(name, sensors, **changes):
    torch.manual_seed(0)
    return parts.network(name, sensors, **changes).eval()


def fitted_tcn(**changes):
    tcn = network("multichannel_tcn", ["spo2", "pulse"], **changes)
    samples = torch.tensor([94.0, 70.0]) + torch.randn(1, 3000, 2)
    tcn.fit_scalers(samples)
    return tcn, samples


@pytest.mark.parametrize(
    ("name", "sensors", "published"),
    [
        ("feedforward", THESIS, 23_809),
        ("feedforward", THESIS[1:], 22_401),
        ("feedforward", THESIS[:1], 18_177),
        ("cnn", THESIS, 115_713),
        ("cnn", THESIS[:1], 45_761),
        ("multichannel_cnn", THESIS, 121_222),
        ("multichannel_cnn", THESIS[1:], 112_133),
    ],
)
def test_parameter_counts_are_the_published_ones(name, sensors, published):
    assert network(name, sensors).parameter_count() == published


@pytest.mark.parametrize("name", ["multichannel_tcn", "feedforward", "cnn", "multichannel_cnn"])
def test_any_set_of_sensors_gives_a_probability_a_second(name):
    sensors = ["audio", "rr", "ecg", "airflow", "thorax", "co2"]
    for count in range(1, 7):
        model = network(name, sensors[:count])
        probability = WholeNight(model)(torch.rand(2, 7, model.front_ends.width))
        assert probability.shape == (2, 7)
        assert probability.isfinite().all()


@pytest.mark.parametrize("hop_s", [1, 12])
def test_the_tcn_looks_no_further_than_it_declares(hop_s):
    tcn, samples = fitted_tcn(hop_s=hop_s)
    whole = WholeNight(tcn)
    changed = samples.clone()
    changed[0, 1500, 0] = 70
    moved = ((whole(changed) - whole(samples))[0].abs() > 1e-6).nonzero().flatten()
    assert len(moved)
    assert 1500 - whole.delay_s <= moved.min() and moved.max() <= 1500 + whole.past_s


@pytest.mark.parametrize("hop_s", [1, 12])
@pytest.mark.parametrize("stride", [2, 5, 12, 60])
def test_a_stride_gives_the_same_logits_as_every_second(stride, hop_s):
    tcn, samples = fitted_tcn(hop_s=hop_s)
    torch.testing.assert_close(tcn(samples, stride=stride), tcn(samples)[:, ::stride])


@pytest.mark.parametrize("hop_s", [4, 7, 12])
@torch.no_grad()
def test_a_hop_joins_every_so_many_logits_by_straight_lines(hop_s):
    (full, samples), (hopping, _) = fitted_tcn(), fitted_tcn(hop_s=hop_s)
    ends = np.arange(0, 2000, hop_s)
    expected = np.interp(np.arange(1900), ends, full(samples)[0, ends])
    assert hopping(samples)[0, :1900].numpy() == pytest.approx(expected, abs=1e-5)
    assert hopping.block_s % hop_s == 0


def test_scaling_a_branch_cannot_stand_in_for_its_weight():
    tcn, samples = fitted_tcn()
    before = tcn(samples)
    with torch.no_grad():
        tcn.branches.weight[:, ::2] *= 10
    torch.testing.assert_close(tcn(samples), before, atol=1e-4, rtol=0)


def test_weights_set_by_hand_are_frozen_and_zero_silences_a_sensor():
    tcn, samples = fitted_tcn(sensor_weights={"spo2": 2, "pulse": 0})
    assert tcn.sensor_weights() == pytest.approx({"spo2": 1, "pulse": 0})
    assert not tcn.weights.free.requires_grad
    torch.testing.assert_close(tcn(samples * torch.tensor([1, 1.5])), tcn(samples))


class Echo(torch.nn.Module):
    """Gives the level of SpO2 so many seconds later, and notes what it is shown."""

    def __init__(self, in_channels, later_s):
        super().__init__()
        self.later_s, self.shapes = later_s, set()

    def forward(self, tracks):
        self.shapes.add(tracks.shape[1:])
        return tracks[:, 1].roll(-self.later_s, -1)


@pytest.mark.parametrize("later_s", [-7, 0, 4])
def test_a_module_sees_windows_of_one_length_with_all_its_context(later_s):
    custom = CustomNetwork(["spo2"], partial(Echo, later_s=later_s), past_s=7, delay_s=4, hop_s=5)
    custom.tracks.mean.fill_(95)
    spo2 = 95 + torch.randn(2, 103, 1)
    expected = torch.nn.functional.pad(spo2[..., 0] - 95, (7, 4))[:, 7 + later_s :][:, :103]
    torch.testing.assert_close(WholeNight(custom)(spo2), expected.sigmoid())
    assert custom.module.shapes == {(3, 16)}


def test_a_recurrent_module_looks_no_further_than_the_export_declares():
    torch.manual_seed(0)
    whole = WholeNight(CustomNetwork(["spo2"], GRU, past_s=3, delay_s=2, hop_s=4, baseline_s=5))
    whole.network.tracks.mean.fill_(95)
    samples, reaches = 95 + torch.randn(1, 80, 1), []
    for second in range(40, 44):
        changed = samples.clone()
        changed[0, second] = 90
        reaches += ((whole(changed) != whole(samples))[0].nonzero() - second).flatten().tolist()
    assert (min(reaches), max(reaches)) == (-whole.delay_s, whole.past_s) == (-5, 10)


def test_weights_for_the_wrong_sensors_are_refused():
    with pytest.raises(SleepNetError, match="for each sensor"):
        network("multichannel_cnn", ["spo2", "pulse"], sensor_weights={"spo2": 1})
