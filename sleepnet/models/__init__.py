"""The networks, and the LightningModule that trains any of them."""

from typing import TYPE_CHECKING

from sleepnet.lazy import lazy_names

if TYPE_CHECKING:
    from sleepnet.models.custom import CustomNetwork as CustomNetwork
    from sleepnet.models.module import DetectorModule as DetectorModule
    from sleepnet.models.tcn import MultichannelTCN as MultichannelTCN

_MODULES = {
    "CNN": "published",
    "CustomNetwork": "custom",
    "DetectorModule": "module",
    "Feedforward": "published",
    "MultichannelCNN": "published",
    "MultichannelTCN": "tcn",
    "WarmupCosine": "training_config",
}
__all__ = [*_MODULES]
__getattr__ = lazy_names(__name__, _MODULES)
