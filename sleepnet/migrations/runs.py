"""A run's config.yaml and JSON files. A sweep is a folder of such runs.

| config.yaml | What it added |
|---|---|
| 2 | A `_target_` for each part, and the loss, optimiser, scheduler and callbacks |
| 3 | `format_version` itself, `poor_oximeters`, `front_ends`, and the sensors of wearables |

| JSON files | What they added |
|---|---|
| 2 | The bounds of events and the night's index in the rules; `within_people` and `told_apart` |
| 3 | Weights for the index, a longest event, and minutes that follow the events |
"""

from collections.abc import Mapping
from functools import reduce
from pathlib import Path
from typing import Any

import yaml

from sleepnet import files
from sleepnet.errors import SleepNetError
from sleepnet.migrations.moved_targets import with_current_targets

CONFIG_VERSION = 3
FORMAT_VERSION = 3  # of the JSON files

# Version 1 gave only a `name`.
_CLASSES = {
    "model": {
        "multichannel_tcn": "models.MultichannelTCN",
        "feedforward": "models.Feedforward",
        "cnn": "models.CNN",
        "multichannel_cnn": "models.MultichannelCNN",
        "svm": "baselines.WindowSVM",
        "logistic": "baselines.WindowLogistic",
        "medassist": "baselines.MedAssistSVM",
        "spectral_screen": "baselines.TunedScreen",
        "spectrogram_svm": "baselines.SpectrogramSVM",
        "spectrogram_hmm": "baselines.SpectrogramHMM",
        "sound_rule": "baselines.GradedSoundRule",
    },
    "labels": {
        "isolation_forest": "labels.SharedForests",
        "isolation_forest_raw": "labels.RawForest",
        "desaturation_rule": "labels.DesaturationRule",
        "expert": "labels.Expert",
        "model": "labels.ExportedModel",
    },
    "split": {
        "holdout": "datamodules.Holdout",
        "kfold": "datamodules.KFold",
        "leave_one_out": "datamodules.LeaveOneOut",
        "other_database": "datamodules.OtherDatabase",
        "per_person": "datamodules.PerPerson",
        "shuffled_windows": "datamodules.ShuffledWindows",
    },
}
_FIRST_FRONT_ENDS = {"rr": "mean"}  # the intervals were mended before the graph
_NOT_SIMULATED: dict[str, Any] = {
    "nights": 16,
    "hours": 4,
    "seed": 0,
    "noise": None,
    "confounders": False,
    "children": False,
    "unscored": 0,
}
_NOT_SIMULATED |= {"sensors": ["spo2", "pulse", "co2", "rip_sum", "snore"]}
_NOT_YET_READ = dict.fromkeys(("ppg", "acc", "movement", "supine"), "none")
# Any share once set someone aside to validate. This one still does, among two to five people.
_ONE_OF_A_FEW = 0.26
# The last version with a default, its group and key, that default, and today's.
_CHANGED_DEFAULTS: list[tuple[int, str, str, Any, Any]] = [
    (1, "data", "balance", 0, 0.75),
    (1, "data", "patient_codes", False, True),
    (1, "labels", "by_night", False, True),
    (1, "model", "front_ends", _FIRST_FRONT_ENDS, None),
    (1, "model", "fusion_noise", 0.2, None),
    (1, "model", "weight_cost", 0.006, None),
    (2, "labels", "hypopneas", "all", "dataset"),
    (2, "model.training", "poor_oximeters", False, True),
    (2, "data", "validate_staged", False, True),
    (2, "split", "validation", _ONE_OF_A_FEW, 0.15),
]


def read_json(folder: Path, name: str) -> dict[str, Any]:
    """One of a run's JSON files, such as "metrics", as this release writes it."""
    content = files.read_json(folder / f"{name}.json", newest_version=FORMAT_VERSION)
    if name == "metrics" and content["format_version"] == 1:
        within_people = content.get("split") in ("shuffled_windows", "per_person")
        return {"within_people": within_people, "told_apart": {}} | content
    return content


def read_config(folder: Path) -> dict[str, Any]:
    """A run's config.yaml as this release writes it."""
    return _read_config(folder)[0]


def write_config(folder: Path, config: dict[str, Any]) -> None:
    """An earlier release's file stays, since it shows which defaults the run began with."""
    if not (folder / "config.yaml").exists() or _read_config(folder)[1] == CONFIG_VERSION:
        files.write_text(folder / "config.yaml", yaml.safe_dump(config, sort_keys=False))


def keep_former_defaults(config: dict[str, Any], folder: Path) -> None:
    """Put back in `config` the defaults with which an earlier release began the run in `folder`.

    The command that began a run or a sweep then also resumes it, although conf/ has changed.
    """
    try:
        stored, version = _read_config(folder)
    except SleepNetError:  # there is no run; if it is damaged, claiming the folder says so
        return
    for last_version, group, key, former, today in _CHANGED_DEFAULTS:
        old, new = (
            reduce(lambda at, name: at.get(name, {}), group.split("."), one)
            for one in (stored, config)
        )
        if version <= last_version and (old.get(key), new.get(key)) == (former, today):
            new[key] = old[key]
    channels = stored["data"].get("channels")
    if version < 3 and channels == _NOT_YET_READ | (config["data"].get("channels") or {}):
        config["data"]["channels"] = channels


def network_of(config: Mapping[str, Any]) -> dict[str, Any]:
    """The `model` of a config with its `front_ends`, as checkpoints hold it."""
    own = {**(config["model"].get("front_ends") or {}), **(config.get("front_ends") or {})}
    return config["model"] | ({"front_ends": own} if own else {})


def upgrade_model(model: dict[str, Any]) -> dict[str, Any]:
    """The `model` of a config, which checkpoints hold too."""
    model = with_current_targets(model)
    if model.get("front_ends") == 1:
        model["front_ends"] = dict(_FIRST_FRONT_ENDS)
    return model


def _read_config(folder: Path) -> tuple[dict[str, Any], int]:
    """The upgraded settings, and the version with which the run began."""
    path = folder / "config.yaml"
    try:
        config = yaml.safe_load(path.read_bytes())
        # Release 2 marked a run of release 1 that it resumed.
        is_first = config.pop("first_release", "optimizer" not in config)
        version = int(config.get("format_version", 1 if is_first else 2))
        files.check_version(path, version, CONFIG_VERSION)
        if not all(isinstance(config[group]["name"], str) for group in _CLASSES):
            raise TypeError
        if "optimizer" not in config:
            _from_version_1(config)
        if version < 3:
            _from_version_2(config, folder)
        model = upgrade_model(config["model"])
    except (OSError, yaml.YAMLError, LookupError, TypeError, ValueError, AttributeError):
        raise SleepNetError(
            f"{path}: missing or damaged. Train again with overwrite=true."
        ) from None
    config.setdefault("front_ends", {})
    upgraded = with_current_targets(config) | {"model": model, "format_version": CONFIG_VERSION}
    return upgraded, version


def _from_version_1(config: dict[str, Any]) -> None:
    """Add the keys of version 2, with the values that version 1 had no choice of."""
    for group, classes in _CLASSES.items():
        found = classes.get(config[group]["name"])
        config[group].setdefault("_target_", found and f"sleepnet.{found}")
    data, model = config["data"], config["model"]
    data |= {"_target_": "sleepnet.datamodules.SleepDataModule", "batches_per_epoch": 100}
    data |= {"balance": 0, "patient_codes": False}
    if data.get("simulated"):
        data["simulated"]["confounders"] = False
    if "training" in model:
        model["front_ends"] = 1
    if model["name"] == "multichannel_tcn":
        model["hop_s"] = 1
    if config["labels"]["name"] == "expert":
        config["labels"] |= {"by_night": False, "hypopneas": "all", "wake": True}
    cosine = {"_target_": "sleepnet.models.WarmupCosine", "warm_up": 0.1}
    early_stopping = {
        "_target_": "pytorch_lightning.callbacks.EarlyStopping",
        "monitor": "loss/validation",
        "patience": config["trainer"]["patience"],
        "strict": False,
    }
    config |= {
        "targets": ["events"],
        "calibration_folds": 0,
        "loss": {"_target_": "torch.nn.BCEWithLogitsLoss"},
        "optimizer": {"_target_": "torch.optim.AdamW"},
        "scheduler": cosine if model.get("training", {"anneal": True})["anneal"] else None,
        "callbacks": {"early_stopping": early_stopping},
    }


def _from_version_2(config: dict[str, Any], folder: Path) -> None:
    data = config["data"]  # which took settings that had no effect
    if data.get("path") is None:
        data |= dict.fromkeys(data.keys() & {"manifest", "channels", "event_names"})
    elif data.get("simulated"):
        data["simulated"] = dict(_NOT_SIMULATED)
    if data.get("path") is not None:
        data["channels"] = _NOT_YET_READ | (data.get("channels") or {})
    if data.get("simulated"):
        data["simulated"] |= {"children": False, "unscored": 0}
    data["validate_staged"] = False
    if (share := config["split"].get("validation", 0)) is None:
        share = config["split"]["validation"] = 0.15
    is_finished = (folder / "metrics.json").exists()  # and so never split again
    for path in () if is_finished else folder.glob("**/split.json"):
        split = read_json(path.parent, "split")
        people = len(split["train"].keys() | split["validation"].keys())
        if split["validation"] and people <= 3 and not round(share * people):
            config["split"]["validation"] = _ONE_OF_A_FEW
    if "training" not in config["model"]:
        config["trainer"]["max_steps"] = None  # a baseline accepted it, and took no steps
    else:
        config["model"]["training"]["poor_oximeters"] = False
