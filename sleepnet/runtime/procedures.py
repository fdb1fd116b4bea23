"""The published detectors' work outside the graph: feature extraction, rules and Viterbi."""

from collections.abc import Callable, Mapping
from importlib import import_module
from typing import Any

from sleepnet.recording import Floats, Recording

Classifier = Callable[[Floats], Floats]  # the graph: its first input to its last output

# Gives a probability for each second of a recording, NaN where nothing was valid. A stream calls
# it on a recording cut down to one decision's past, stride and delay.
ProcedureFunction = Callable[[Recording, Classifier, Mapping[str, Any]], Floats]

# A file can only choose among these names, so opening one never runs code that it brought along.
PROCEDURES: dict[str, str] = {}


def procedure_named(name: str) -> ProcedureFunction:
    module, function = PROCEDURES[name].split(":")
    return getattr(import_module(module), function)
