"""A network's checkpoint.

| Version | What it added |
|---|---|
| 2 | `sleepnet`, the record from which the module is built without the run's other files |
| 3 | The rules of a run's version 3 |
"""

from pathlib import Path
from typing import Any

from sleepnet.files import check_version
from sleepnet.migrations import runs

FORMAT_VERSION = runs.FORMAT_VERSION  # both keep the same record of a model

_CALLBACK = (
    "ModelCheckpoint{{'monitor': {!r}, 'mode': 'min', 'every_n_train_steps': 0, "
    "'every_n_epochs': 1, 'train_time_interval': None}}"
)
_CALLBACKS = {_CALLBACK.format("loss/validation"): "best.ckpt", _CALLBACK.format(None): "last.ckpt"}


def upgrade_checkpoint(checkpoint: dict[str, Any], path: Path) -> None:
    """Change the checkpoint that was read from `path` to what this release writes."""
    check_version(path, checkpoint["format_version"], FORMAT_VERSION)
    if checkpoint["format_version"] == 1:
        _from_version_1(checkpoint, path)
    if checkpoint["format_version"] < 3:
        checkpoint["sleepnet"]["settings"].setdefault("poor_oximeters", False)
    if network := checkpoint["sleepnet"].get("network"):
        checkpoint["sleepnet"]["network"] = runs.upgrade_model(network)
    _drop_empty_group(checkpoint)
    checkpoint["format_version"] = FORMAT_VERSION


def run_folder_of(path: Path) -> Path | None:
    """The run among whose checkpoints a file lies, if any."""
    folder = path.absolute().parent
    is_in_run = folder.name == "checkpoints" and (folder.parent / "config.yaml").exists()
    return folder.parent if is_in_run else None


def record_from_run(folder: Path) -> dict[str, Any]:
    """A checkpoint's record of its module, as the run's config.yaml and run.json give it."""
    config = runs.read_config(folder)
    is_finished = (folder / "run.json").exists()
    record = runs.read_json(folder, "run") if is_finished else {"sensors": config["sensors"]}
    training = config["model"].get("training", {})
    settings = {key: value for key, value in training.items() if key != "steps"}
    settings |= {"smoothing": config["smoothing"], "targets": config["targets"]}
    return record | {"network": runs.network_of(config), "settings": settings}


def _from_version_1(checkpoint: dict[str, Any], path: Path) -> None:
    if "weights" in checkpoint:  # which was all that final.ckpt held
        weights = checkpoint["weights"].items()
        checkpoint["state_dict"] = {f"network.{name}": tensor for name, tensor in weights}
    if "Nights" in checkpoint:
        checkpoint["SleepDataModule"] = checkpoint.pop("Nights")
    states = checkpoint.get("callbacks", {}).items()
    checkpoint["callbacks"] = {_CALLBACKS.get(key, key): state for key, state in states}
    folder = run_folder_of(path)
    # The run's rules were fitted to its final weights, which take them from run.json anyway.
    record = record_from_run(folder) if folder else {"settings": {}}
    checkpoint["sleepnet"] = record | {"rules": None}


def _drop_empty_group(checkpoint: dict[str, Any]) -> None:
    """Runs begun by version 1 have a parameter group for sensor weights, even if they lack any."""
    for optimizer in checkpoint.get("optimizer_states", ()):
        if [group["params"] for group in optimizer["param_groups"][1:]] == [[]]:
            del optimizer["param_groups"][1]
            for scheduler in checkpoint["lr_schedulers"]:
                for key in scheduler.keys() & {"base_lrs", "_last_lr", "lr_lambdas"}:
                    del scheduler[key][1:]
