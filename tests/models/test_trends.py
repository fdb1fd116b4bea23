from dataclasses import replace

import numpy as np
import pytest
import torch

from sleepnet.evaluation.held_out import HeldOut
from sleepnet.evaluation.inference import Inference
from sleepnet.evaluation.target_fit import with_target_rules
from sleepnet.models import DetectorModule
from sleepnet.recording import Epochs, Scoring
from sleepnet.scoring.post_processing import PostProcessing
from sleepnet.targets import TARGETS
from tests.datamodules.nights import bare_night
from tests.parts import network

DEPARTURE, VALID, LONG_VALID = range(3)


@pytest.mark.parametrize(
    ("minute", "sign", "second", "expected"),
    [
        # Its middle minute is 540 to 600 s into the night, which is this share of a half hour.
        (2, LONG_VALID, 569, 570.5 / 1800 - 1),
        (2, LONG_VALID, 3000, 0),
        (0, VALID, 119, -0.5),  # half of its first minute is before the night
        (4, VALID, 3599, -1),  # and all of the last is after it
        # SpO2 rises by 3 at 3,000 s, and in that minute the baseline gains 30.5 / 1800 of it.
        (2, DEPARTURE, 3029, 3 * (1 - 30.5 / 1800)),
        (1, DEPARTURE, 3029, 0),
    ],
)
@torch.no_grad()
def test_each_weight_acts_on_its_own_minute(minute, sign, second, expected):
    built = DetectorModule(
        network("multichannel_tcn", ["spo2"]), targets=["events", "sleep"]
    ).network
    levels = torch.full((1, built.context_s + 3600 + built.delay_s, 1), torch.nan)
    levels[:, built.context_s :][:, :3000] = 94
    levels[:, built.context_s :][:, 3000:3600] = 97
    before = built.logits(levels)["sleep"][0]
    built.trends.weight[minute, sign] = 1
    added = built.logits(levels)["sleep"][0] - before
    assert added[second] == pytest.approx(expected, abs=1e-4)
    assert built.logits(levels, stride=12)["sleep"][0] == pytest.approx(
        (before + added)[::12], abs=1e-4
    )


def test_the_layers_get_only_their_share_of_sleeps_gradient():
    built = DetectorModule(
        network("multichannel_tcn", ["spo2"]), targets=["events", "sleep"]
    ).network
    levels = 90 + torch.rand(1, built.context_s + 10 + built.delay_s, 1)

    def gradients(share):
        total = built.logits(levels, sleep_gradient=share)["sleep"].sum()
        return torch.autograd.grad(total, [built.head.bias, built.trends.weight])

    (_, whole), (head, trends) = gradients(1.0), gradients(0.25)
    assert head.tolist() == [0, 2.5] and torch.equal(trends, whole) and whole.any()


def staged(name, *, wake, asleep):
    """Twenty minutes of wake and twenty of sleep, in which a model gives these probabilities."""
    scoring = Scoring(stages=Epochs(np.int8([0] * 40 + [2] * 40), 30))
    night = replace(bare_night(name, values=np.full(2400, 95.0)), scoring=scoring)
    probabilities = {"events": np.zeros(2400), "sleep": np.repeat([wake, asleep], 1200)}
    return HeldOut(night, Inference(lambda night: probabilities, ("spo2",)))


@pytest.mark.parametrize(
    ("people", "thresholds", "kappa"), [(1, (0.7, 0.8), 0), (5, (0.35, 0.45), 1)]
)
def test_training_nights_temper_the_sleep_of_few_held_out_people(people, thresholds, kappa):
    held_out = [staged(f"new{number}", wake=0.33, asleep=0.43) for number in range(people)]
    train = [staged(f"old{number}", wake=0.69, asleep=0.79) for number in range(3)]
    rules = with_target_rules(
        PostProcessing(), [TARGETS["sleep"]], held_out, [("spo2",)], train=train
    )
    assert thresholds[0] <= rules.sleep_threshold < thresholds[1]
    assert rules.agreements[0].kappa == pytest.approx(kappa, abs=0.03)


def test_one_lucky_person_does_not_make_sleep_reliable():
    train = [staged(f"old{number}", wake=0.9, asleep=0.9) for number in range(3)]
    lucky = [staged("new", wake=0.1, asleep=0.9)]
    [agreement] = with_target_rules(
        PostProcessing(), [TARGETS["sleep"]], lucky, [("spo2",)], train=train
    ).agreements
    assert agreement.kappa == pytest.approx(0.25, abs=0.01)  # one night in four is told apart
