"""The settings of conf/export.yaml, checked before any work is done."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sleepnet.deploy.budget import Budget
from sleepnet.errors import SleepNetError, unknown_choice, unknown_setting

TARGETS = ("onnx", "c")


@dataclass(frozen=True, kw_only=True)
class Settings:
    run: Path
    out: Path
    target: str
    int8: bool
    webassembly: bool | None
    budget: Budget
    overwrite: bool

    @classmethod
    def from_config(cls, config: Mapping[str, Any]) -> "Settings":
        if unknown := sorted(config.keys() - cls.__annotations__.keys()):
            raise unknown_setting("", unknown[0], cls.__annotations__)
        if config["target"] not in TARGETS:
            raise unknown_choice("target", config["target"], TARGETS)
        run = _folder(config, "run")
        out = Path("exports", run.resolve().name) if config["out"] is None else None
        return cls(
            run=run,
            out=out or _folder(config, "out"),
            target=config["target"],
            int8=_switch(config, "int8"),
            webassembly=None if config["webassembly"] is None else _switch(config, "webassembly"),
            budget=Budget.from_config(config["budget"]),
            overwrite=_switch(config, "overwrite"),
        )


def _folder(config: Mapping[str, Any], key: str) -> Path:
    if not isinstance(config[key], str | Path) or not config[key]:
        raise SleepNetError(f"{key} must name one folder. Write {key}=FOLDER.")
    return Path(config[key]).expanduser()


def _switch(config: Mapping[str, Any], key: str) -> bool:
    if not isinstance(config[key], bool):
        raise SleepNetError(f"{key}={config[key]} is not a switch. Write true or false.")
    return config[key]
