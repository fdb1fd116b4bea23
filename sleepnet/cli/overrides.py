"""What the commands that take Hydra overrides share."""

import logging
import os
from argparse import Namespace
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NoReturn

from hydra._internal.hydra import Hydra
from hydra._internal.utils import get_args_parser
from hydra.core.override_parser.overrides_parser import OverridesParser

from sleepnet.cli.usage import introduction
from sleepnet.config.composition import NAMED_GROUPS, Config, Request, literal, with_names
from sleepnet.errors import SleepNetError
from sleepnet.files import packaged

log = logging.getLogger(__name__)

# File names hold spaces, commas and brackets, all of which mean something to Hydra.
PATH_KEYS = (
    "data.path",
    "data.manifest",
    "data.cohort",
    "data.cache",
    "split.test_path",
    "labels.model",
    "fine_tune",
    "run",
    "out",
)


FLAGS = """\
Hydra's flags:
  --config-dir DIR, -cd DIR    look for config groups there too
  --config-path DIR, -cp DIR   look there first
  --config-name NAME, -cn NAME start from that file
  --cfg job|hydra|all          print the settings and stop; takes --resolve and --package KEY
  --info, --hydra-help         what Hydra finds, and its own help"""


def run_command(name: str, argv: Sequence[str], task: Callable[[Config], object]) -> int:
    """Run `task` on conf/`name`.yaml with the overrides and Hydra's flags in `argv`."""
    request, flags = parse(name, argv)
    if flags.multirun:
        raise SleepNetError(f"Only `sleepnet train` sweeps. Run `sleepnet {name}` without -m.")
    if not has_answered(name, request, flags):
        task(single_config(request))
    return 0


def parse(name: str, argv: Sequence[str]) -> tuple[Request, Namespace]:
    def refuse(message: str) -> NoReturn:
        raise SleepNetError(f"{message}. See `sleepnet {name} --help`.")

    parser = get_args_parser()
    parser.error = refuse  # type: ignore[method-assign]
    flags = parser.parse_intermixed_args(argv)
    if flags.experimental_rerun:
        refuse("--experimental-rerun would unpickle a file. Repeat the command to resume")
    if (flags.resolve or flags.package) and not flags.cfg:
        refuse("--resolve and --package go with --cfg")
    folders = (one and Path(one).expanduser() for one in (flags.config_dir, flags.config_path))
    overrides = list(map(quote_path, flags.overrides))
    primary = (flags.config_name or name).removesuffix(".yaml")
    return Request(primary, overrides, *folders), flags


def has_answered(name: str, request: Request, flags: Namespace) -> bool:
    """Whether the flags asked only for something to be printed, which has then been done."""
    if flags.help:
        print(f"{_help(name)}\n{FLAGS}")
    elif flags.cfg or flags.info or flags.hydra_help or flags.shell_completion:
        with request.hydra() as hydra:
            _show(hydra, request, flags)
    else:
        return False
    return True


def single_config(request: Request) -> Config:
    """The settings of a command that is no sweep, for which Hydra itself writes nothing."""
    config = request.config()
    for key in (override.lstrip("+").partition("=")[0] for override in request.overrides):
        if (
            key.startswith(("hydra.", "hydra/"))
            and key != "hydra.searchpath"
            and "grid" not in config
        ):
            log.warning(f"{key} acts only in a sweep. The folder for the results is set by out.")
    return config


def _show(hydra: Hydra, request: Request, flags: Namespace) -> None:
    if flags.hydra_help:
        return hydra.hydra_help(request.name, get_args_parser(), flags)
    if flags.shell_completion:
        return hydra.shell_completion(request.name, list(request.overrides))
    # What a sweep varies has no one value to show.
    parsed = OverridesParser.create(hydra.config_loader).parse_overrides(list(request.overrides))
    single = [one.input_line or "" for one in parsed if not one.is_sweep_override()]
    settings, request = replace(request, overrides=single).compose(hydra)
    overrides = list(request.overrides)
    if flags.info:
        return hydra.show_info(flags.info, request.name, overrides)
    named = [group for group in NAMED_GROUPS if "name" in (with_names(settings).get(group) or ())]
    overrides += [f"++{group}.name={literal(settings[group].name)}" for group in named]
    hydra.show_cfg(request.name, overrides, flags.cfg, flags.package, flags.resolve)


def quote_path(override: str) -> str:
    key, equals, value = override.partition("=")
    if not equals or key not in PATH_KEYS:
        return override
    ends = "" if os.path.lexists(value) else value[:1] + value[-1:]
    if ends == "[]" and not set("'\"[]") & set(value[1:-1]):
        return f"{key}={literal([path.strip() for path in value[1:-1].split(',')])}"
    if ends in ("[]", "''", '""') or (ends and (value == "null" or "${" in value)):
        return override
    return f"{key}={literal(value)}"


def _help(name: str) -> str:
    """The config files themselves, since their comments describe the keys."""
    import yaml

    conf = packaged("conf")
    text = (conf / f"{name}.yaml").read_text()
    lines = [f"usage: sleepnet {name} [KEY=VALUE ...]", "", introduction(name), "", "settings:"]
    for entry in (groups := yaml.safe_load(text).get("defaults", [])):
        for group, chosen in entry.items() if isinstance(entry, dict) else ():
            choices = sorted(path.stem for path in (conf / group).glob("*.yaml"))
            lines.append(
                f"{group}={'|'.join(choices)}" + (f" (default: {chosen})" if chosen else "")
            )
            if chosen:
                own = (conf / group / f"{chosen}.yaml").read_text().splitlines()
                lines += [f"    {line}" for line in own]
    return "\n".join([*lines, text[text.index("\n\n") + 1 :] if groups else text])
