"""A run for each row of an experiment's tables, on the same data, labels and split."""

import logging
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sleepnet.config import Config, compose_config
from sleepnet.errors import SleepNetError
from sleepnet.training import run
from sleepnet.training.train import settled, train

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Row:
    """`metrics` is None if the row could not be run, as when the nights lack one of its sensors."""

    model: str
    sensors: tuple[str, ...]
    published: float | None
    metrics: dict[str, Any] | None


def train_grid(config: Config) -> dict[str, list[Row]]:
    """Train each row into its own folder under `out`. Rows that are finished are kept."""
    shared = {key: value for key, value in config.items() if key != "grid"}
    if shared["sensors"] is not None or shared["model"] != _model(None):
        raise SleepNetError("This experiment sets each row's model and sensors. Leave those out.")
    tables: dict[str, list[Row]] = {title: [] for title in config["grid"]}
    failures = []
    for title, rows in config["grid"].items():
        for row in rows:
            name = "-".join([row["model"], *row["sensors"]])
            own = {"model": _model(row["model"]), "sensors": row["sensors"]}
            settings = settled(shared | own | {"out": Path(str(shared["out"]), name)})[0]
            if (metrics := run.finished_metrics(Path(settings["out"]), settings)) is None:
                try:
                    metrics = train(settings)
                except SleepNetError as error:
                    failures.append((name, error))
            tables[title].append(
                Row(row["model"], tuple(row["sensors"]), row.get("published"), metrics)
            )
    if failures and len(failures) == sum(map(len, tables.values())):
        raise failures[0][1]
    for name, reason in failures:
        log.warning(f"{name} was not run. {reason}")
    return tables


def _model(name: str | None) -> Config:
    return compose_config("train", [f"model={name}"] if name else [])["model"]
