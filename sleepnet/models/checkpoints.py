"""A network in a checkpoint: how it is described, read safely, and built again."""

import os
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import torch
from torch import nn

from sleepnet.config.arguments import check_arguments, parameters_of, takes_anything
from sleepnet.config.targets import TARGET, factory, target_of
from sleepnet.errors import SleepNetError
from sleepnet.migrations.checkpoints import record_from_run, run_folder_of, upgrade_checkpoint
from sleepnet.models.network import Network
from sleepnet.tables import ChosenSensors, Tables

RESERVED = ("name", "training", "front_ends")  # keys of `model` that its class never gets
_ROOT = "{default_root_dir}/"


def build_network(
    node: Mapping[str, Any], sensors: Sequence[str], *, stored_in: Path | None = None
) -> Network:
    """The untrained network of a `model` config. Layers among its arguments are made anew too."""
    modules_only = partial(factory, kind=nn.Module, throughout=True, stored_in=stored_in)
    own = {key: value for key, value in node.items() if key not in RESERVED}
    layers = {}
    if isinstance(inner := own.get("module"), Mapping):
        layers["module"] = made = modules_only(
            own.pop("module"), "model.module", supplied=["in_channels"]
        )
        takes_channels = "in_channels" in parameters_of(made.func) or takes_anything(made.func)
        if "in_channels" in inner or not takes_channels:
            raise SleepNetError(
                f"model.module.{TARGET} is {inner[TARGET]}. Give a subclass of nn.Module with an "
                "argument in_channels, and leave that one to SleepNet."
            )
    make = modules_only(own, "model", supplied=["sensors", *layers])
    check_arguments(make.func, layers, "model.", complete=False)
    if Network not in getattr(make.func, "__mro__", ()):
        raise SleepNetError(f"model.{TARGET} is {own[TARGET]}, which is not SleepNet's Network.")
    front_ends = {
        name: modules_only(one, f"front_ends.{name}", supplied=["in_channels", "rate_hz"])
        if isinstance(one, Mapping)
        else one
        for name, one in (node.get("front_ends") or {}).items()
    }
    network = make(ChosenSensors(sensors).with_front_ends(**front_ends), **layers)
    network.name, network.arguments = node.get("name", network.name), dict(node)
    return network


def description_of(network: Network) -> dict[str, Any] | None:
    """The config that builds the network again; None if an argument is no plain value or class."""

    def plain(value: Any) -> Any:
        if isinstance(value, type | partial):
            made = value if isinstance(value, partial) else partial(value)
            if isinstance(made.func, type) and not made.args:
                return {TARGET: target_of(made.func), "_partial_": True} | plain(made.keywords)
        elif isinstance(value, Mapping):
            return {str(key): plain(item) for key, item in value.items()}
        elif isinstance(value, list | tuple):
            return list(map(plain, value))
        elif value is None or type(value) in (bool, int, float, str):
            return value
        raise TypeError

    try:
        return {TARGET: target_of(type(network)), "name": network.name} | plain(network.arguments)
    except TypeError:
        return None


def with_relative_paths(state: Any, root: str) -> Any:
    """Callbacks' state with its paths counted from `root`, since a whole one may name a patient."""

    def relative(text: str) -> str:
        is_path = Path(text).is_absolute()
        return _ROOT + os.path.relpath(text, os.path.realpath(root)) if is_path else text

    return _with_texts(state, relative)


def with_absolute_paths(state: Any, root: str) -> Any:
    """The reverse of `with_relative_paths`."""

    def absolute(text: str) -> str:
        place = text.removeprefix(_ROOT)
        return text if place == text else os.path.realpath(Path(root, place))

    return _with_texts(state, absolute)


def _with_texts(value: Any, change: Callable[[str], str]) -> Any:
    if isinstance(value, dict):
        return {_with_texts(key, change): _with_texts(one, change) for key, one in value.items()}
    return change(value) if isinstance(value, str) else value


def read_checkpoint(path: Any) -> dict[str, Any]:
    """Tensors and plain values only, so that no file can run code."""
    try:
        checkpoint = torch.load(path, map_location="cpu", weights_only=True)
        upgrade_checkpoint(checkpoint, Path(str(path)))
    except SleepNetError:
        raise
    except Exception:  # torch.load's errors share no narrower base
        raise SleepNetError(
            f"{path}: missing, damaged or not SleepNet's. Train again with overwrite=true."
        ) from None
    return checkpoint


def record_of(
    checkpoint: Mapping[str, Any], path: Path, *, network: Network | None
) -> dict[str, Any]:
    """What a checkpoint keeps beside its weights, with the `network` built unless it is given.

    A finished run's own files describe its final model.
    """
    record, run = checkpoint["sleepnet"], run_folder_of(path)
    if run and path.name == "final.ckpt" and (run / "run.json").exists():
        record = record_from_run(run)
    folder = run or path.absolute().parent
    try:
        if network is None and not (record.get("network") and record.get("sensors")):
            raise SleepNetError(
                "Its network was not built from plain values. Pass one as network=."
            )
        if network is None:
            sensors = ChosenSensors(record["sensors"], stored_tables(record))
            network = build_network(record["network"], sensors, stored_in=folder)
    except SleepNetError as error:
        raise SleepNetError(f"{run or path}: {error}") from None
    return record | {"network": network}


def stored_tables(record: Mapping[str, Any]) -> Tables:
    try:
        return Tables.from_dict(record.get("tables"))
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        raise SleepNetError(f"Its declarations are damaged ({error}). Train again.") from None


def load_network(path: Path) -> Network:
    """A checkpoint's trained network. It needs no Lightning, which takes seconds to import."""
    checkpoint = read_checkpoint(path)
    record = record_of(checkpoint, path, network=None)
    network = record["network"]
    network.add_targets(record["settings"].get("targets") or network.targets)
    load_weights(network, checkpoint, path)
    return network.eval()


def load_weights(
    network: Network, checkpoint: Mapping[str, Any], path: Path, *, strict: bool = True
) -> None:
    try:
        network.load_state_dict(weights_of(checkpoint), strict)
    except (RuntimeError, KeyError):
        raise SleepNetError(
            f"{path}: does not fit the network that is described with it. Restore that "
            "network's code and config.yaml, or train again."
        ) from None


def weights_of(checkpoint: Mapping[str, Any]) -> dict[str, Any]:
    """The network's own part of a checkpoint's state."""
    state = checkpoint["state_dict"].items()
    return {key.removeprefix("network."): one for key, one in state if key.startswith("network.")}
