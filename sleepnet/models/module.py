"""The LightningModule that trains any of the networks."""

import math
from collections.abc import Mapping
from typing import Any

import torch
from pytorch_lightning import LightningModule
from pytorch_lightning.utilities.types import OptimizerLRScheduler
from torch import Tensor
from torch.nn import functional
from torchmetrics.classification import BinaryAUROC

from sleepnet.datamodules.batches import STEPS_AN_EPOCH, Batch
from sleepnet.models.network import Network
from sleepnet.models.sensor_weights import SensorWeights

CHECKPOINT_VERSION = 1
WARM_UP = 0.1  # of the steps
# Shares must be able to travel from equal to nearly nothing within a short run.
SHARE_LEARNING_RATE = 15
# The penalty grows over this share of the steps, so that a subtle sensor has time to show its use.
PENALTY_RAMP = 1 / 3
LOG_EVERY = 10


class DetectorModule(LightningModule):
    def __init__(self, network: Network, training: Mapping[str, Any], *, seed: int) -> None:
        super().__init__()
        self.network, self.settings, self.seed = network, training, seed
        self.log_every = LOG_EVERY if training["steps"] >= LOG_EVERY else 1
        self.ranking = BinaryAUROC(thresholds=200, validate_args=False)

    def pooled(self, batch: Batch) -> tuple[Tensor, Tensor]:
        """The logits and labels of the labelled seconds, each logit the mean of its group's."""
        logits = self.network(batch.levels, stride=self.settings["stride_s"])
        known = batch.labels >= 0
        totals = torch.zeros_like(logits).scatter_add(1, batch.groups, logits * known)
        counts = torch.zeros_like(logits).scatter_add(1, batch.groups, known.to(logits.dtype))
        means = (totals / counts.clamp(min=1)).gather(1, batch.groups)
        return means[known], batch.labels[known].to(logits.dtype)

    def training_step(self, batch: Batch) -> Tensor:
        if self.global_step % STEPS_AN_EPOCH == 0:
            # A resumed run then draws the same noise as one that was never stopped.
            torch.manual_seed(hash((self.seed, self.global_step, self.global_rank)))
        loss = _loss(*self.pooled(batch))
        if (self.global_step + 1) % self.log_every == 0:
            self.log("loss/train", loss, prog_bar=True)
            if self.logger and (weights := self.network.sensor_weights()):
                # Each call of `self.log` walks through all that was logged before, which is slow.
                named = {f"sensor_weights/{sensor}": weight for sensor, weight in weights.items()}
                self.logger.log_metrics(named, self.global_step)
        phased_in = min(1.0, self.global_step / (PENALTY_RAMP * self.settings["steps"]))
        return loss + phased_in * self.network.penalty()

    def validation_step(self, batch: Batch) -> None:
        logits, labels = self.pooled(batch)
        self.ranking.update(logits.sigmoid(), labels.long())
        size = max(len(labels), 1)
        self.log(
            "loss/validation", _loss(logits, labels), prog_bar=True, batch_size=size, sync_dist=True
        )
        self.log("roc_auc/validation", self.ranking, batch_size=size)

    def on_before_optimizer_step(self, optimizer: torch.optim.Optimizer) -> None:
        if limit := self.settings["gradient_limit"]:
            torch.nn.utils.clip_grad_norm_(self.parameters(), limit, foreach=True)

    def configure_optimizers(self) -> OptimizerLRScheduler:
        rate, steps = self.settings["learning_rate"], self.settings["steps"]
        shares = {
            module.free
            for module in self.network.modules()
            if isinstance(module, SensorWeights) and module.shares
        }
        others = [parameter for parameter in self.parameters() if parameter not in shares]
        groups = [
            {"params": others, "weight_decay": self.settings["weight_decay"]},
            {"params": list(shares), "weight_decay": 0.0, "lr": SHARE_LEARNING_RATE * rate},
        ]
        optimizer = torch.optim.AdamW(groups, lr=rate, fused=True)
        if not self.settings["anneal"]:
            return optimizer

        def factor(step: int) -> float:
            return min((step + 1) / (WARM_UP * steps), 0.5 + 0.5 * math.cos(math.pi * step / steps))

        schedule = torch.optim.lr_scheduler.LambdaLR(optimizer, factor)
        return {"optimizer": optimizer, "lr_scheduler": {"scheduler": schedule, "interval": "step"}}

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        checkpoint["format_version"] = CHECKPOINT_VERSION


def _loss(logits: Tensor, labels: Tensor) -> Tensor:
    total = functional.binary_cross_entropy_with_logits(logits, labels, reduction="sum")
    return total / max(len(labels), 1)
