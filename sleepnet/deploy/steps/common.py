"""What all steps share: the front ends and their memory."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn

from sleepnet.deploy.steps.delay_lines import DelayLines, Line, columns
from sleepnet.deploy.steps.trend_step import TrendStep
from sleepnet.models.network import Network
from sleepnet.targets import Target


class Step(nn.Module):
    """Maps samples [1, width] and a state to the first target's answer for `delay_s` ago.

    The next state follows it, and then each further target's probabilities, [1, logits].
    """

    def __init__(self, network: Network, own_lines: Sequence[Line], *, delay_s: int) -> None:
        super().__init__()
        self.front_ends, self.targets = network.front_ends, network.target_table
        self.delay_s = delay_s
        self.trends = network.trends and TrendStep(network.trends, delay_s=delay_s)
        self.groups = self.front_ends.groups()
        pasts = {
            part: history(part.kept_width, part.past_s) for part, _ in self.groups if part.past_s
        }
        last_lines = self.trends.own_lines if self.trends else []
        self.lines = DelayLines([*pasts.values(), *own_lines, *last_lines])
        if self.trends:
            self.trends.lay_in(self.lines)
        self.recent = {part: Recent(self.lines, line) for part, line in pasts.items()}
        self.registered = nn.ModuleList(self.recent.values())

    def start(self) -> Tensor:
        return torch.zeros(self.lines.shape)

    def forward(self, samples: Tensor, state: Tensor) -> tuple[Tensor, ...]:
        levels, entries = [], []
        pieces = columns(samples, [width for _, width in self.groups])
        for (part, _), own in zip(self.groups, pieces, strict=True):
            window = part.of_seconds(own)
            if part in self.recent:
                window, entry = self.recent[part](window, state)
                entries += entry
            levels.append(part.of_windows(window))
        joined = torch.cat(levels, dim=1)
        logits, own_entries = self.decide(joined, state)
        entries += own_entries
        term, last_entries = self.trends(joined, state) if self.trends else (None, [])
        entries += last_entries
        first, *further = probabilities(logits, self.targets, term)
        return first, self.lines(state, entries), *further

    def decide(self, levels: Tensor, state: Tensor) -> tuple[Tensor, list[Tensor]]:
        """From this second's levels [1, levels], its logits and the entries for `own_lines`."""
        raise NotImplementedError


def probabilities(logits: Tensor, targets: Sequence[Target], trend: Tensor | None) -> list[Tensor]:
    """Each target's, with any `trend` added to the logits of those that follow it."""
    parts = [*columns(logits, [target.width for target in targets])]
    if trend is not None:
        slow = [at for at, target in enumerate(targets) if target.has_trends]
        for at, term in zip(slow, columns(trend, [targets[at].width for at in slow]), strict=True):
            parts[at] = parts[at] + term
    return [one.softmax(1) if one.shape[1] > 1 else one.sigmoid() for one in parts]


def history(width: int, seconds: int) -> Line:
    return Line(width + 1, seconds)  # the extra number is 1 once an entry has been written


class Recent(nn.Module):
    """Puts a `history` before this second's values, with NaN for the time before the start."""

    def __init__(self, lines: DelayLines, line: Line) -> None:
        super().__init__()
        self.line, self.entry, self.width = line, lines.entry, lines.padded(line)
        self.read = lines.taps({line: line.ages()})

    def forward(self, values: Tensor, state: Tensor) -> tuple[Tensor, list[Tensor]]:
        past = self.read(state).view(self.line.length, self.width)
        stored, written = columns(past, [values.shape[1], 1])
        window = torch.cat([stored / written, values])  # 0 / 0 is NaN
        return window.view(1, -1), self.entry(self.line, values, torch.ones(1, 1))
