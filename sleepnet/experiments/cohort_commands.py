"""From the settings of `prepare`, `label` and `explore` to those commands' work."""

from pathlib import Path
from typing import Any

from sleepnet.config import Config
from sleepnet.config.arguments import check_arguments
from sleepnet.datamodules.cohort import Cohort, DataSource
from sleepnet.errors import SleepNetError
from sleepnet.experiments.resolve import instantiate_part, resolve_class


def run_preparing(config: Config) -> tuple[Cohort, Path]:
    """Returns the nights, and the folder that holds them."""
    from sleepnet.experiments.preparing import Preparation

    preparation = Preparation(**_arguments(Preparation, config))
    return preparation.fill(), preparation.data.root


def run_labelling(config: Config) -> dict[str, dict[str, Any]]:
    from sleepnet.experiments.labelling import Labelling

    return Labelling(**_arguments(Labelling, config), record=config["labels"]).write()


def run_exploring(config: Config) -> list[Path]:
    from sleepnet.experiments.explore import Exploration

    return Exploration(**_arguments(Exploration, config)).draw()


def _arguments(command: type, config: Config) -> dict[str, Any]:
    check_arguments(command, config, supplied=["record"])
    if not isinstance(config["labels"], dict):
        raise SleepNetError(f"labels is {config['labels']}. Choose one with labels=NAME.")
    resolve_class(config["labels"], "labels")
    out = {"out": Path(str(config["out"])).expanduser()} if "out" in config else {}
    return (
        config
        | out
        | {
            "data": DataSource(**config["data"]),
            "labels": instantiate_part(config["labels"], "labels", seed=config["seed"]),
        }
    )
