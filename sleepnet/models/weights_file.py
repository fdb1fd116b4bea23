"""A trained network beside its export, for fine-tuning: NumPy's arrays, which run no code."""

import json
import zipfile
from pathlib import Path

import numpy as np
import torch

from sleepnet.errors import SleepNetError
from sleepnet.files import check_version, json_ready
from sleepnet.models import checkpoints
from sleepnet.models.network import Network
from sleepnet.tables import ChosenSensors

FORMAT_VERSION = 1
_DESCRIPTION = "sleepnet"


def write_weights(path: Path, network: Network) -> None:
    """Nothing is written of a network that plain values and tensors cannot hold."""
    state, config = network.state_dict(), checkpoints.description_of(network)
    if config is None or not all(map(torch.is_tensor, state.values())):
        return
    description = {
        "format_version": FORMAT_VERSION,
        "network": config,
        "sensors": network.front_ends.sensors,
        "tables": network.front_ends.tables.to_dict(),
        "targets": network.targets,
    }
    arrays = {name: one.numpy() for name, one in state.items()}
    np.savez(path, **arrays, **{_DESCRIPTION: json.dumps(json_ready(description))})  # type: ignore[arg-type]


def read_weights(path: Path) -> Network:
    """Arrays of Python objects are refused, and only an `nn.Module` is built."""
    try:
        with np.load(path, allow_pickle=False) as arrays:
            stored = json.loads(arrays[_DESCRIPTION].item())
            check_version(path, stored["format_version"], FORMAT_VERSION)
            state = {x: torch.from_numpy(arrays[x]) for x in arrays if x != _DESCRIPTION}
        sensors = ChosenSensors(stored["sensors"], checkpoints.stored_tables(stored))
        network = checkpoints.build_network(stored["network"], sensors, stored_in=path.parent)
        network.add_targets(stored["targets"])
        network.load_state_dict(state)
    except (EOFError, KeyError, RuntimeError, TypeError, ValueError, zipfile.BadZipFile):
        raise SleepNetError(
            f"{path}: damaged, or holds more than plain arrays, so it is not loaded. Export the "
            "run again."
        ) from None
    return network
