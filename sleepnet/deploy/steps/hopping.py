"""The step of a default network with a hop, in which each layer runs at its own rate."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import torch
from torch import Tensor, nn
from torch.nn import functional

from sleepnet.deploy.steps.common import probabilities
from sleepnet.deploy.steps.delay_lines import Line, columns
from sleepnet.deploy.steps.pipelined import drives_at_rest, filters_of
from sleepnet.deploy.steps.trend_step import TrendStep
from sleepnet.models.tcn import Layer, MultichannelTCN
from sleepnet.signals.normalisation import NormalisedFeatures

Lines = Sequence[Tensor]  # each [length, width], from the oldest entry to the newest
Entry = Callable[[Tensor, Lines], Tensor]


@dataclass(frozen=True)
class Stage:
    """Makes an entry for its line from the samples and the earlier stages' lines.

    It runs in those seconds of a hop that are `due`.
    """

    line: Line
    due: tuple[bool, ...]
    entry: Entry


class HoppingStep(nn.Module):
    """Maps samples and a state as a `Step` does, through a chain of stages.

    A layer runs only in the seconds whose column is needed, and its line keeps only those. The
    state is the second within the hop, and then each stage's line.
    """

    @torch.no_grad()
    def __init__(self, network: MultichannelTCN) -> None:
        super().__init__()
        self.front_ends, self.tracks = network.front_ends, network.tracks
        self.targets, self.hop_s = network.target_table, network.hop_s
        self.look_ahead_s = network.delay_s - 1
        self.delay_s = self.look_ahead_s + self.hop_s
        self.stages: list[Stage] = []

        self.groups, self.histories = self.front_ends.groups(), dict[int, int]()
        for at, (part, _) in enumerate(self.groups):
            if part.past_s:
                line = Line(part.kept_width + 1, part.past_s + 1)
                self.histories[at] = self._add(line, partial(self._marked, at))
        self.levels_at = self._add(Line(len(self.front_ends.levels), 1), self._levels)
        self.trends = network.trends and TrendStep(network.trends, delay_s=self.delay_s)
        if trends := self.trends:
            summands, signs = (Line(one.width, one.length + 1) for one in trends.own_lines)
            kept = self._add(summands, lambda _, lines: trends.summands(lines[self.levels_at]))
            self.signs_at = self._add(
                signs, lambda _, lines: trends.signs(lines[kept][:-1], lines[kept][-1:])
            )

        layers, spacings = network.layers(), network.spacings(self.hop_s)
        drives, self.columns = drives_at_rest(layers), nn.ModuleList()
        entry, before = self._after_baseline(self.tracks), 1
        for layer, drive, spacing in zip(layers, drives, spacings, strict=True):
            _, width, _, taps = layer.weight.shape
            apart = layer.dilation // before
            self._add(Line(width, (taps - 1) * apart + 1), entry, every_s=before)
            self.columns.append(_Column(layer, drive, apart))
            entry, before = self.columns[-1], spacing
        head = network.head.weight.flatten(1)
        self.head = nn.Linear(*head.T.shape)
        self.head.weight.copy_(head)
        self.head.bias.copy_(network.head.get_parameter("bias") + head @ drives[-1].relu())
        self._add(Line(len(head), 2), self._logits, every_s=self.hop_s)
        self.sizes = [1, *(stage.line.length * stage.line.width for stage in self.stages)]

    def start(self) -> Tensor:
        return torch.zeros(1, sum(self.sizes))

    def forward(self, samples: Tensor, state: Tensor) -> tuple[Tensor, ...]:
        clock, *stored = state.split(self.sizes, dim=1)
        lines: list[Tensor] = []
        for stage, line in zip(self.stages, stored, strict=True):
            line = line.view(stage.line.length, -1)
            is_due = stage.due[int(clock)]
            lines.append(torch.cat([line[1:], stage.entry(samples, lines)]) if is_due else line)
        first, *further = self.answers(clock, lines)
        following = [(clock + 1) % self.hop_s, *(line.view(1, -1) for line in lines)]
        return first, torch.cat(following, dim=1), *further

    def answers(self, clock: Tensor, lines: Lines) -> list[Tensor]:
        """Each target's probabilities, on the straight line between the last two logits."""
        since_s = clock - self.look_ahead_s % self.hop_s
        share = torch.where(since_s < 0, since_s + self.hop_s, since_s) / self.hop_s
        before, after = lines[-1][:1], lines[-1][1:]
        trend = self.trends.total(lines[self.signs_at]) if self.trends else None
        return probabilities(before + (after - before) * share, self.targets, trend)

    def _add(self, line: Line, entry: Entry, every_s: int = 1) -> int:
        due = ((second - self.look_ahead_s) % every_s == 0 for second in range(self.hop_s))
        self.stages.append(Stage(line, tuple(due), entry))
        return len(self.stages) - 1

    def _after_baseline(self, tracks: NormalisedFeatures) -> Entry:
        """Add a stage that keeps the baseline's summands, and return the next stage's entry."""
        example = torch.zeros(1, len(self.front_ends.levels))
        widths = [summand.shape[1] for summand in tracks.summands(example)]
        at = self._add(
            Line(sum(widths), tracks.past_s + 1),
            lambda _, lines: torch.cat(tracks.summands(lines[self.levels_at]), dim=1),
        )
        return lambda _, lines: tracks.from_sums(
            columns(lines[at][-1:], widths), columns(lines[at].sum(0, keepdim=True), widths)
        )

    def _pieces(self, samples: Tensor) -> Sequence[Tensor]:
        return columns(samples, [width for _, width in self.groups])

    def _marked(self, group: int, samples: Tensor, _: Lines) -> Tensor:
        kept = self.groups[group][0].of_seconds(self._pieces(samples)[group])
        return torch.cat([kept, torch.ones(1, 1)], dim=1)

    def _levels(self, samples: Tensor, lines: Lines) -> Tensor:
        levels = []
        for at, own in enumerate(self._pieces(samples)):
            part = self.groups[at][0]
            if at in self.histories:
                past = lines[self.histories[at]]
                stored, written = columns(past, [past.shape[1] - 1, 1])
                window = (stored / written).view(1, -1)  # 0 / 0 is NaN, as before the start
            else:
                window = part.of_seconds(own)
            levels.append(part.of_windows(window))
        return torch.cat(levels, dim=1)

    def _logits(self, samples: Tensor, lines: Lines) -> Tensor:
        return self.head(self.columns[-1](samples, lines))


class _Column(nn.Module):
    """A layer's newest column, less its value at rest so that zeros are the right start."""

    weight: Tensor
    drive: Tensor
    rest: Tensor

    def __init__(self, layer: Layer, drive: Tensor, apart: int) -> None:
        super().__init__()
        outputs, inputs = layer.weight.shape[:2]
        tables = {
            "weight": filters_of(layer, inputs, outputs),
            "drive": drive,
            "rest": drive.relu(),
        }
        for name, table in tables.items():
            self.register_buffer(name, table.clone())
        self.apart = apart

    def forward(self, _: Tensor, lines: Lines) -> Tensor:
        taps = lines[-1][:: self.apart].reshape(1, -1)
        return functional.linear(taps, self.weight, self.drive).relu() - self.rest


class SideBySide(nn.Module):
    """Every stage's entry and the answers, all from given lines, so that no branch is traced."""

    def __init__(self, step: HoppingStep) -> None:
        super().__init__()
        self.step = step

    def forward(self, samples: Tensor, clock: Tensor, *lines: Tensor) -> tuple[Tensor, ...]:
        entries = (stage.entry(samples, lines[:at]) for at, stage in enumerate(self.step.stages))
        return *entries, *self.step.answers(clock, lines)
