"""A step for any network: it runs on the last stretch of levels, just enough for one hop."""

import torch
from torch import Tensor

from sleepnet.deploy.steps.common import Recent, Step, history
from sleepnet.deploy.steps.delay_lines import Line, columns
from sleepnet.models.network import Network


class GeneralStep(Step):
    """Every second costs one window, so that the graph has no branch.

    A network with a hop gives that many logits at once. Those of a window that lies on the night's
    grid are held, beside a count of the seconds, and handed out one by one.
    """

    due: Tensor

    def __init__(self, network: Network) -> None:
        self.hop_s, delay_s = network.hop_s, network.delay_s + network.hop_s - 1
        past = history(len(network.front_ends.levels), max(network.past_s + delay_s, 2))
        self.width = network.logit_count
        self.held = Line(self.width * self.hop_s + 1, 1)
        super().__init__(network, [past, self.held] if self.hop_s > 1 else [past], delay_s=delay_s)
        self.network = network
        self.recent_levels = Recent(self.lines, past)
        if self.hop_s > 1:
            self.read_held = self.lines.taps({self.held: self.held.ages()})
            # The count at which each of the held logits is the answer.
            self.register_buffer(
                "due", (torch.arange(self.hop_s)[None] + delay_s) % self.hop_s + 0.0
            )

    def decide(self, levels: Tensor, state: Tensor) -> tuple[Tensor, list[Tensor]]:
        window, entry = self.recent_levels(levels, state)
        window = window.view(1, -1, levels.shape[1])
        logits = self.network.outputs(window[:, -(self.network.past_s + self.delay_s + 1) :])
        if self.hop_s == 1:
            return logits.flatten(1), entry
        earlier, count = columns(self.read_held(state).view(1, -1), [self.held.width - 1, 1])
        held = torch.where(count == self.due[:, :1], logits.flatten(1), earlier)
        due = (held.view(self.width, self.hop_s) * (count == self.due)).sum(dim=1)[None]
        following = (count + 1) * (count < self.hop_s - 1)
        return due, [*entry, *self.lines.entry(self.held, held, following)]
