"""The networks, and the LightningModule that trains any of them."""

from typing import TYPE_CHECKING

from sleepnet.lazy import lazy_names

if TYPE_CHECKING:
    from sleepnet.models.custom import CustomNetwork as CustomNetwork
    from sleepnet.models.module import DetectorModule as DetectorModule
    from sleepnet.models.tcn import MultichannelTCN as MultichannelTCN

# What a config's `name` means without a `_target_` of its own. Programs may add to it.
NETWORKS = {
    "multichannel_tcn": "tcn.MultichannelTCN",
    "feedforward": "published.Feedforward",
    "cnn": "published.CNN",
    "multichannel_cnn": "published.MultichannelCNN",
}
_MODULES = {"CustomNetwork": "custom", "DetectorModule": "module", "WarmupCosine": "recipe"}
_MODULES |= {path.split(".")[1]: path.split(".")[0] for path in NETWORKS.values()}
__all__ = [*_MODULES]
__getattr__ = lazy_names(__name__, _MODULES)
