"""How a network is trained: its batches, its learning rate, and that rate's schedule."""

import math
from dataclasses import dataclass
from typing import Annotated

from torch.optim import Optimizer
from torch.optim.lr_scheduler import LambdaLR

from sleepnet.config.arguments import Amount, Checked, Count, Range, Share


@dataclass(frozen=True, kw_only=True)
class TrainingConfig(Checked):
    """The keys of `model.training`, which `DetectorModule` describes. Each network has its own."""

    steps: Count = 800
    batch_size: Annotated[int, Range(2)] = 24
    learning_rate: Annotated[float, Range(0, 10)] = 0.006
    weight_decay: Amount = 0.1
    anneal: bool = True
    gradient_limit: Amount | None = 1.0
    crop_s: Annotated[int, Range(1, 86_400)] = 960
    stride_s: Annotated[int, Range(1, 60)] = 12
    augment: bool = True
    sensor_dropout: Share = 0.15
    poor_oximeters: bool = True


class WarmupCosine(LambdaLR):
    """A learning rate that rises in a line, then falls to zero along half a cosine.

    Args:
        optimizer: Whose rates are scaled.
        total_steps: The length of the schedule.
        warm_up: The share of those steps over which the rate rises.
    """

    def __init__(self, optimizer: Optimizer, total_steps: Count, warm_up: Share = 0.1) -> None:
        def factor(step: int) -> float:
            rising = (step + 1) / max(warm_up * total_steps, 1)
            return min(rising, 0.5 + 0.5 * math.cos(math.pi * min(step / total_steps, 1)))

        super().__init__(optimizer, factor)
