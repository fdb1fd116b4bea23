"""Where training labels come from: scorers, or a labeller that needs none."""

from sleepnet.labels.labeller import Labeller
from sleepnet.lazy import lazy_names
from sleepnet.signals.prepared_night import Night

_MODULES = {
    "DesaturationRule": "desaturation_rule",
    "Expert": "expert",
    "ExportedModel": "model",
    "Mixed": "mixed",
    "RawForest": "isolation_forest_raw",
    "SharedForests": "isolation_forest",
}
__all__ = ["Labeller", "Night", *_MODULES]
__getattr__ = lazy_names(__name__, _MODULES)
