"""The half hour of memory that the trends of sleep need in a step."""

import torch
from torch import Tensor, nn
from torch.nn import functional

from sleepnet.deploy.steps.delay_lines import DelayLines, Line, columns
from sleepnet.models.trends import Trends


class TrendStep(nn.Module):
    """Gives the trends' terms for the second that the step scores, `delay_s` ago."""

    adder: Tensor
    averager: Tensor
    weight: Tensor
    offset: Tensor

    @torch.no_grad()
    def __init__(self, trends: Trends, *, delay_s: int) -> None:
        super().__init__()
        self.trends = trends
        summands = trends.tracks.summands(torch.zeros(1, trends.levels))
        self.widths = [summand.shape[1] for summand in summands]
        self.summand_line = Line(sum(self.widths), trends.tracks.past_s)
        late_s = delay_s - trends.delay_s
        self.sign_line = Line(len(trends.usual), late_s + trends.span_s - 1)
        self.own_lines = [self.summand_line, self.sign_line]
        earlier = torch.arange(self.summand_line.length, 0, -1)
        ages = torch.arange(self.sign_line.length, -1, -1) - late_s
        weight = trends.weight.view(trends.width, -1)
        tables = {
            "adder": torch.stack([earlier < length_s for length_s in trends.baselines_s]).float(),
            "averager": torch.stack(
                [
                    ((ages >= end) & (ages < end + length)) / length
                    for end, length in trends.stretches
                ]
            ),
            "weight": weight.clone(),
            "offset": -weight @ trends.usual.repeat(len(trends.stretches)),
        }
        for name, table in tables.items():
            self.register_buffer(name, table)

    def lay_in(self, lines: DelayLines) -> None:
        """Learn where its own lines lie in the state."""
        self.entry = lines.entry
        self.readers = nn.ModuleList(lines.taps({one: one.ages()}) for one in self.own_lines)

    def forward(self, levels: Tensor, state: Tensor) -> tuple[Tensor, list[Tensor]]:
        summands, signs = (
            columns(read(state).view(line.length, -1), [line.width])[0]
            for read, line in zip(self.readers, self.own_lines, strict=True)
        )
        now = self.summands(levels)
        newest = self.signs(summands, now)
        total = self.total(torch.cat([signs, newest]))
        return total, [*self.entry(self.summand_line, now), *self.entry(self.sign_line, newest)]

    def summands(self, levels: Tensor) -> Tensor:
        return torch.cat(self.trends.tracks.summands(levels), dim=1)

    def signs(self, earlier: Tensor, now: Tensor) -> Tensor:
        """From the entries of `summand_line` and this second's."""
        sums = (self.adder @ earlier + now).split(1)
        return self.trends.signs(columns(now, self.widths), [columns(x, self.widths) for x in sums])

    def total(self, signs: Tensor) -> Tensor:
        """From the entries of `sign_line` and this second's."""
        return functional.linear((self.averager @ signs).view(1, -1), self.weight, self.offset)
