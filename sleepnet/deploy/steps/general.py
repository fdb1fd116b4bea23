"""A step for any network: it runs on the last stretch of levels, just enough for one logit."""

from torch import Tensor

from sleepnet.deploy.steps.common import Recent, Step, history
from sleepnet.models.network import Network


class GeneralStep(Step):
    def __init__(self, network: Network) -> None:
        past = history(len(network.front_ends.levels), network.past_s + network.delay_s)
        super().__init__(network, [past])
        self.network, self.delay_s = network, network.delay_s
        self.recent_levels = Recent(self.lines, past)

    def decide(self, levels: Tensor, state: Tensor) -> tuple[Tensor, list[Tensor]]:
        window, entry = self.recent_levels(levels, state)
        return self.network(window.view(1, -1, levels.shape[1])), entry
