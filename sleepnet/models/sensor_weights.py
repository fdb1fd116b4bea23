"""The learnable weight of each sensor, which can be frozen or set by hand."""

from collections.abc import Mapping, Sequence

import torch
from torch import Tensor, nn

from sleepnet.errors import SleepNetError


class SensorWeights(nn.Module):
    """Free numbers that start uniform in [0, 1), or positive gains reported as `shares` of 1.

    Weights that are `by_hand` are frozen unless `frozen` is False.
    """

    def __init__(
        self,
        sensors: Sequence[str],
        *,
        shares: bool,
        by_hand: Mapping[str, float] | None,
        frozen: bool | None,
    ) -> None:
        super().__init__()
        self.sensors, self.shares = tuple(sensors), shares
        if by_hand is None:
            start = torch.ones(len(sensors)) if shares else torch.rand(len(sensors))
        else:
            start = _checked(by_hand, sensors)
        frozen = by_hand is not None if frozen is None else frozen
        free = (start / start.sum()).clamp(min=1e-20).log() if shares else start
        self.free = nn.Parameter(free, requires_grad=not frozen)

    def forward(self) -> Tensor:
        return self.free.exp() if self.shares else self.free

    def by_sensor(self) -> dict[str, float]:
        weights = self.free.softmax(0) if self.shares else self.free
        return dict(zip(self.sensors, weights.tolist(), strict=True))


def _checked(by_hand: Mapping[str, float], sensors: Sequence[str]) -> Tensor:
    if isinstance(by_hand, Mapping) and set(by_hand) == set(sensors):
        weights = [by_hand[sensor] for sensor in sensors]
        if all(isinstance(weight, int | float) and weight >= 0 for weight in weights) and any(
            weights
        ):
            return torch.tensor(weights, dtype=torch.float32)
    example = ",".join(f"{sensor}:1" for sensor in sensors)
    raise SleepNetError(
        "model.sensor_weights needs a number of 0 or more for each sensor, not all 0. "
        f"For example: 'model.sensor_weights={{{example}}}'."
    )
