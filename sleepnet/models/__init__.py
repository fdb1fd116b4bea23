"""The networks, and the protocol that every `model=` choice meets."""

from collections.abc import Mapping, Sequence
from importlib import import_module
from typing import TYPE_CHECKING, Any

from sleepnet.errors import unknown_choice

if TYPE_CHECKING:
    from sleepnet.models.network import Network

# A network is a subclass of `Network`, a line here, and a file in conf/model.
NETWORKS = {
    "multichannel_tcn": "tcn.MultichannelTCN",
    "feedforward": "published.Feedforward",
    "cnn": "published.CNN",
    "multichannel_cnn": "published.MultichannelCNN",
}


def build_network(settings: Mapping[str, Any], sensors: Sequence[str]) -> "Network":
    """An untrained network from `settings`, a file of conf/model."""
    if settings["name"] not in NETWORKS:
        raise unknown_choice("network", settings["name"], NETWORKS)
    module, name = NETWORKS[settings["name"]].split(".")
    network = getattr(import_module(f"{__name__}.{module}"), name)
    options = {key: value for key, value in settings.items() if key not in ("name", "training")}
    return network(sensors, **options)
