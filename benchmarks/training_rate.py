"""Training's rate against a bare torch loop: `python -m benchmarks.training_rate`.

The bare loop does the same arithmetic (network, loss, clipping, fused AdamW) on batches that are
already tensors in memory. Training also cuts and augments its batches, validates, logs and saves.
"""

import argparse
import tempfile
import time
from pathlib import Path

import torch
from torch.nn import functional

from sleepnet.cli.console import print_table
from sleepnet.config import Config, compose_config
from sleepnet.datamodules.batches import Batches
from sleepnet.datamodules.labelled_night import LabelledNight
from sleepnet.labels import build_labeller
from sleepnet.models import NETWORKS
from sleepnet.models.learner import Lesson
from sleepnet.models.module import DetectorModule
from sleepnet.training.networks import NetworkLearner
from sleepnet.training.nights import cohort_for, label_nights

SENSORS = ("spo2", "pulse", "co2", "rip_sum", "snore")
BATCHES_IN_MEMORY = 50


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--models", nargs="+", default=list(NETWORKS), choices=NETWORKS)
    parser.add_argument("--steps", type=int, default=1000)
    parser.add_argument("--rounds", type=int, default=2, help="the best of these counts")
    options = parser.parse_args()
    rows = []
    for model in options.models:
        settings = [f"model={model}", f"sensors=[{','.join(SENSORS)}]", "labels=expert"]
        steady = [f"trainer.max_steps={options.steps}", "trainer.patience=1000"]
        config = compose_config("train", [*settings, *steady, "trainer.progress=false"])
        labeller = build_labeller(config["labels"], seed=0)
        nights = label_nights(cohort_for(config).nights, labeller)[0]
        rounds = [_seconds(config, nights) for _ in range(options.rounds)]
        ours, bare = (min(column) for column in zip(*rounds, strict=True))
        windows = options.steps * config["model"]["training"]["batch_size"]
        rows.append(
            (model, f"{windows / ours:,.0f}", f"{windows / bare:,.0f}", f"{bare / ours:.0%}")
        )
    title = "Windows a second, one torch thread, five simulated sensors (target: 85%)"
    print_table(title, ("model", "training", "bare loop", "ratio"), rows)


def _seconds(config: Config, nights: list[LabelledNight]) -> tuple[float, float]:
    learner = NetworkLearner(config, SENSORS)
    with tempfile.TemporaryDirectory() as scratch:
        lesson = Lesson(train=nights[2:], validation=nights[:2], folder=Path(scratch), seed=0)
        began = time.perf_counter()
        learner.fit(lesson)
        ours = time.perf_counter() - began
    return ours, _bare_seconds(learner, lesson)


def _bare_seconds(learner: NetworkLearner, lesson: Lesson) -> float:
    settings, network = learner.training, learner.network.train()
    source = Batches(lesson.train, learner.cut(), seed=(0,), augmented=settings["augment"])
    batches = [source[number] for number in range(BATCHES_IN_MEMORY)]
    pooled = DetectorModule(network, settings, seed=0).pooled
    parameters = list(network.parameters())
    optimizer = torch.optim.AdamW(parameters, settings["learning_rate"], fused=True)
    began = time.perf_counter()
    for step in range(settings["steps"]):
        loss = functional.binary_cross_entropy_with_logits(*pooled(batches[step % len(batches)]))
        optimizer.zero_grad()
        (loss + network.penalty()).backward()
        if limit := settings["gradient_limit"]:
            torch.nn.utils.clip_grad_norm_(parameters, limit, foreach=True)
        optimizer.step()
    return time.perf_counter() - began


if __name__ == "__main__":
    main()
