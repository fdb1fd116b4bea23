"""The three networks of Ansaria (MSc thesis, Sheffield, 2024), on 11-second windows at 1 Hz.

Half of the training windows are apnea. The networks depart from the thesis in three ways:

- It gives layers for five, four or one sensor. For other numbers, the largest of its variants that
  fits the shorter row is used.
- It drops seconds without SpO2. Here an invalid second keeps its place in time, and takes the
  training mean.
- `ecg` and `audio` average to nothing, so they give the first level of their front end.
"""

from collections.abc import Mapping, Sequence

import torch
from torch import Tensor, nn

from sleepnet.config.targets import presets
from sleepnet.models.network import Network
from sleepnet.models.sensor_weights import SensorWeights
from sleepnet.models.training_config import TrainingConfig
from sleepnet.signals.front_ends import FrontEnds
from sleepnet.signals.normalisation import Standardised

WINDOW_S = 11


class WindowNetwork(Network):
    """Classifies the middle second of each window; `layers` takes [windows, sensors, 11]."""

    past_s = delay_s = WINDOW_S // 2
    layers: nn.Module
    recipe = TrainingConfig(**presets("model")["feedforward"]["training"])

    def __init__(self, sensors: Sequence[str]) -> None:
        super().__init__()
        self.front_ends = FrontEnds(sensors, averaged=True)
        self.scaler = Standardised(self.front_ends.levels)
        self.first_levels = [self.front_ends.owners.index(index) for index in range(len(sensors))]

    def fit_scalers(self, levels: Tensor) -> None:
        self.scaler.fit(levels)

    def forward(self, levels: Tensor, *, stride: int = 1) -> Tensor:
        values = self.scaler(levels)
        if len(self.first_levels) < len(self.front_ends.levels):
            values = values[..., self.first_levels]
        windows = values.unfold(1, WINDOW_S, stride)
        return self.layers(windows.flatten(0, 1)).reshape(levels.shape[0], -1)


class Feedforward(WindowNetwork):
    """Ansaria's two dense layers of 128 on an 11-second window of each of the `sensors`."""

    def __init__(self, sensors: Sequence[str]) -> None:
        super().__init__(sensors)
        self.layers = nn.Sequential(nn.Flatten(), *_dense(WINDOW_S * len(sensors), 128, 128))


class CNN(WindowNetwork):
    """Ansaria's CNN, on the 11-second windows of the `sensors` joined into one row."""

    def __init__(self, sensors: Sequence[str]) -> None:
        super().__init__(sensors)
        if len(sensors) >= 4:
            pool = nn.MaxPool1d(2)
            stages = [*_conv(1, 64, 8), pool, *_conv(64, 128, 5), pool, *_conv(128, 64, 5), pool]
        else:
            pool = nn.MaxPool1d(2, stride=1)
            stages = [*_conv(1, 64, 5), pool, *_conv(64, 64, 3), pool]
        row = [nn.Flatten(), nn.Unflatten(1, (1, WINDOW_S * len(sensors)))]
        self.layers = _with_head([*row, *stages], len(sensors))


class MultichannelCNN(WindowNetwork):
    """Ansaria's CNN with a convolution and a weight a sensor, the results joined along time.

    Args:
        sensors: Such as `data.sensors`. It needs all of them.
        sensor_weights: Set by hand, such as `{"spo2": 0.7, "pulse": 0.3}`.
        freeze_weights: None freezes them only if they are set by hand.
    """

    def __init__(
        self,
        sensors: Sequence[str],
        *,
        sensor_weights: Mapping[str, float] | None = None,
        freeze_weights: bool | None = None,
    ) -> None:
        super().__init__(sensors)
        kernel = 5 if len(sensors) >= 5 else 3
        pool = nn.MaxPool1d(2, stride=2 if len(sensors) > 1 else 1)
        self.weights = SensorWeights(
            sensors, shares=False, by_hand=sensor_weights, frozen=freeze_weights
        )
        stages = [
            _WeightedBranches(self.weights, kernel),
            *(*_conv(64, 128, kernel), pool),
            *(*_conv(128, 64, kernel), pool),
            *_conv(64, 64, kernel),
        ]
        self.layers = _with_head(stages, len(sensors))

    def sensor_weights(self) -> dict[str, float]:
        return self.weights.by_sensor()


class _WeightedBranches(nn.Module):
    def __init__(self, weights: SensorWeights, kernel: int) -> None:
        super().__init__()
        self.weights = weights
        self.branches = nn.ModuleList(nn.Sequential(*_conv(1, 64, kernel)) for _ in weights.sensors)

    def forward(self, windows: Tensor) -> Tensor:
        weights = self.weights()
        weighted = [
            branch(windows[:, index : index + 1]) * weights[index]
            for index, branch in enumerate(self.branches)
        ]
        return torch.cat(weighted, dim=-1)


def _conv(inputs: int, outputs: int, kernel: int) -> list[nn.Module]:
    return [nn.Conv1d(inputs, outputs, kernel), nn.ReLU()]


def _dense(inputs: int, first: int, second: int) -> list[nn.Module]:
    hidden = [nn.Linear(inputs, first), nn.ReLU(), nn.Linear(first, second), nn.ReLU()]
    return [*hidden, nn.Linear(second, 1)]


def _with_head(stages: Sequence[nn.Module], sensors: int) -> nn.Sequential:
    features = nn.Sequential(*stages, nn.Flatten())
    width = features(torch.zeros(1, sensors, WINDOW_S)).shape[1]
    return nn.Sequential(*features, *_dense(width, 128, 64))
