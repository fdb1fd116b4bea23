"""Training's rate against a bare torch loop: `python -m benchmarks.training_rate`.

The bare loop does the same arithmetic (network, loss, clipping, fused AdamW) on batches that are
already tensors in memory. Training also cuts and augments its batches, validates, logs, saves,
and fits its scalers and thresholds. Both have the process settings of `sleepnet train`.
With `--compile`, the bare loop stays eager, and the first round pays for compiling.
"""

import argparse
import tempfile
import time
from pathlib import Path
from statistics import fmean

import torch
from torch.nn import functional

from benchmarks.kept_runs import spread
from sleepnet.cli.console import print_table
from sleepnet.cli.tuning import tune_for_torch
from sleepnet.config import compose_config
from sleepnet.datamodules import SleepDataModule
from sleepnet.datamodules.batches import Batches
from sleepnet.experiments.instantiate import experiment_from
from sleepnet.models import DetectorModule
from sleepnet.training.train import Experiment, quiet_lightning

SENSORS = ("spo2", "pulse", "co2", "rip_sum", "snore")
NETWORKS = ("multichannel_tcn", "feedforward", "cnn", "multichannel_cnn")
BATCHES_IN_MEMORY = 50


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--models", nargs="+", default=list(NETWORKS), choices=NETWORKS)
    parser.add_argument("--steps", type=int, default=1000)
    parser.add_argument("--rounds", type=int, default=4)
    parser.add_argument("--compile", action="store_true", help="train under torch.compile")
    options = parser.parse_args()
    tune_for_torch()
    rows = []
    for model in options.models:
        settings = [f"model={model}", f"sensors=[{','.join(SENSORS)}]", "labels=expert"]
        steady = [f"trainer.max_steps={options.steps}", "trainer.patience=1000"]
        config = compose_config("train", [*settings, *steady, "trainer.progress=false"])
        rounds = [
            _seconds(experiment_from(config), options.steps, options.compile)
            for _ in range(options.rounds)
        ]
        windows = options.steps * config["model"]["training"]["batch_size"]
        rates = (f"{windows / fmean(seconds):,.0f}" for seconds in zip(*rounds, strict=True))
        # A machine's speed drifts, so each ratio is of two loops that followed one another.
        rows.append((model, *rates, spread([bare / ours for ours, bare in rounds])))
    title = "Windows a second, one torch thread, five simulated sensors"
    print_table(title, ("model", "training", "bare loop", "ratio (least to most)"), rows)


def _seconds(experiment: Experiment, steps: int, compiled: bool) -> tuple[float, float]:
    torch.set_num_threads(1)
    data, module = experiment.data, experiment.new_module(experiment.data)
    data.partition_for(module)
    with tempfile.TemporaryDirectory() as scratch, quiet_lightning():
        began = time.perf_counter()
        experiment.new_trainer(Path(scratch)).fit(
            torch.compile(module) if compiled else module, data
        )
        ours = time.perf_counter() - began
    return ours, _bare_seconds(module, data, steps)


def _bare_seconds(module: DetectorModule, data: SleepDataModule, steps: int) -> float:
    recipe, network = module.recipe, module.network.train()
    source = Batches(data.partition.train, module.cut, seed=(0,), augmented=recipe.augment)
    batches = [source[number] for number in range(BATCHES_IN_MEMORY)]
    parameters = list(network.parameters())
    optimizer = torch.optim.AdamW(parameters, recipe.learning_rate, fused=True)
    began = time.perf_counter()
    for step in range(steps):
        batch = batches[step % len(batches)]
        pooled = module._pooled(module._logits(batch)["events"], batch)
        loss = functional.binary_cross_entropy_with_logits(*pooled)
        optimizer.zero_grad()
        (loss + network.penalty()).backward()
        if limit := recipe.gradient_limit:
            torch.nn.utils.clip_grad_norm_(parameters, limit, foreach=True)
        optimizer.step()
    return time.perf_counter() - began


if __name__ == "__main__":
    main()
