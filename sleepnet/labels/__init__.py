"""Where training labels come from: scorers, or a labeller that needs none."""

from collections.abc import Mapping, Sequence
from importlib import import_module
from inspect import signature
from typing import Any, Protocol

from sleepnet.errors import SleepNetError, unknown_choice
from sleepnet.recording import Epochs
from sleepnet.signals.prepared_night import Night

# A labeller is a module here of the same name, and a file in conf/labels.
LABELLERS = {
    "expert": "Expert",
    "isolation_forest": "SharedForests",
    "isolation_forest_raw": "RawForest",
    "desaturation_rule": "DesaturationRule",
    "model": "ExportedModel",
}


class Labeller(Protocol):
    """`reference` is "scorers" or "pseudo-labels"."""

    reference: str

    def fit(self, nights: Sequence[Night]) -> None:
        """Learn what is shared between nights. Give it training people only."""

    def label(self, night: Night) -> Epochs:
        """1, 0 or `UNSCORED` for each second or each minute; `SleepNetError` if it cannot."""


def build_labeller(settings: Mapping[str, Any], *, seed: int) -> Labeller:
    """The labeller that `settings`, a file of conf/labels, names and configures."""
    options = dict(settings)
    name = options.pop("name", None)
    if name not in LABELLERS:
        raise unknown_choice("labels", name, LABELLERS)
    labeller = getattr(import_module(f"sleepnet.labels.{name}"), LABELLERS[name])
    accepted = signature(labeller).parameters
    if unknown := sorted(options.keys() - accepted):
        raise SleepNetError(f"labels={name} has no setting '{unknown[0]}'. Remove it.")
    return labeller(**({"seed": seed} if "seed" in accepted else {}) | options)
