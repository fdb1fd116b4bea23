"""Networks as a step: a second of samples and a state in, a probability and the next state out.

The front ends, the tracks and the weights are the network's own; only their memory is kept here.
A state of zeros stands for an endless past of invalid samples, which is how a whole night begins.
"""

from sleepnet.deploy.steps.common import Step
from sleepnet.deploy.steps.general import GeneralStep
from sleepnet.deploy.steps.hopping import HoppingStep
from sleepnet.deploy.steps.pipelined import PipelinedStep
from sleepnet.deploy.steps.window import WindowStep
from sleepnet.models.network import Network
from sleepnet.models.published import CNN, Feedforward, MultichannelCNN
from sleepnet.models.tcn import MultichannelTCN


def step_of(network: Network) -> Step | HoppingStep:
    """The network in the quickest form that it allows."""
    if isinstance(network, MultichannelTCN) and network.hop_s > 1:
        return HoppingStep(network).eval()
    if isinstance(network, MultichannelTCN) and network.dilations and network.tracks.past_s:
        return PipelinedStep(network).eval()
    if isinstance(network, Feedforward | CNN | MultichannelCNN) and network.logit_count == 1:
        return WindowStep(network).eval()
    return GeneralStep(network).eval()
