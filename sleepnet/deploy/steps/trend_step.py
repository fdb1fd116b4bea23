"""The half hour of memory that the trends of sleep need in a step."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn
from torch.nn import functional

from sleepnet.deploy.steps.delay_lines import DelayLines, Line, columns
from sleepnet.models.trends import MINUTES, SPAN_S, Trends


class TrendStep(nn.Module):
    """Gives the trends' term for the second that the step scores, `delay_s` ago."""

    adder: Tensor
    by_minute: Tensor
    offset: Tensor

    @torch.no_grad()
    def __init__(self, trends: Trends, *, delay_s: int) -> None:
        super().__init__()
        self.trends = trends
        summands = trends.tracks.summands(torch.zeros(1, trends.levels))
        self.widths = [summand.shape[1] for summand in summands]
        self.summand_line = Line(sum(self.widths), trends.tracks.past_s)
        # A second's term under each minute's weights, since those are fewer than its signs.
        self.term_line = Line(MINUTES, delay_s - trends.delay_s + SPAN_S - 1)
        self.own_lines = [self.summand_line, self.term_line]
        by_minute = torch.eye(MINUTES).repeat_interleave(60, dim=0) / 60
        tables = {
            "adder": torch.ones(1, self.summand_line.length),
            "by_minute": functional.pad(by_minute, (0, 0, 0, delay_s - trends.delay_s)).view(1, -1),
            "offset": -(trends.weight @ trends.usual).sum().view(1),
        }
        for name, table in tables.items():
            self.register_buffer(name, table)

    def lay_in(self, lines: DelayLines) -> None:
        """Learn where its own lines lie in the state."""
        self.entry = lines.entry
        self.readers = nn.ModuleList(lines.taps({one: one.ages()}) for one in self.own_lines)

    def forward(self, levels: Tensor, state: Tensor) -> tuple[Tensor, list[Tensor]]:
        summands, terms = (
            columns(read(state).view(line.length, -1), [line.width])[0]
            for read, line in zip(self.readers, self.own_lines, strict=True)
        )
        now = self.trends.tracks.summands(levels)
        joined = torch.cat(now, dim=1)
        term = self.term(now, columns(self.adder @ summands + joined, self.widths))
        total = self.total(torch.cat([terms, term]))
        return total, [*self.entry(self.summand_line, joined), *self.entry(self.term_line, term)]

    def term(self, now: Sequence[Tensor], sums: Sequence[Tensor]) -> Tensor:
        return functional.linear(self.trends.signs(now, sums), self.trends.weight)

    def total(self, terms: Tensor) -> Tensor:
        """From those of `term_line` and this second's."""
        return functional.linear(terms.view(1, -1), self.by_minute, self.offset)
