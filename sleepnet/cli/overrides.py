"""What the commands that take Hydra overrides share."""

import os
from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import NoReturn

from sleepnet.cli.usage import introduction
from sleepnet.config import Config
from sleepnet.config.composition import NAMED_GROUPS, Request, literal, with_names
from sleepnet.errors import SleepNetError
from sleepnet.files import packaged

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
        task(request.config())
    return 0


def parse(name: str, argv: Sequence[str]) -> tuple[Request, Namespace]:
    """The config that a command line asks for, and its flags, which are Hydra's."""

    def refuse(message: str) -> NoReturn:
        raise SleepNetError(f"{message}. See `sleepnet {name} --help`.")

    parser = ArgumentParser(add_help=False)
    parser.error = refuse  # type: ignore[method-assign]
    parser.add_argument("overrides", nargs="*", type=quote_path)
    parser.add_argument("--config-name", "-cn", default=name)
    for names in (("--config-dir", "-cd"), ("--config-path", "-cp")):
        parser.add_argument(*names, type=lambda folder: Path(folder).expanduser())
    parser.add_argument("--cfg", "-c", choices=["job", "hydra", "all"])
    parser.add_argument("--package", "-p")
    parser.add_argument("--info", "-i", nargs="?", const="all")
    switches = ("--help -h", "--multirun -m", "--run -r", "--shell-completion -sc")
    for switch in (*switches, "--resolve", "--hydra-help"):
        parser.add_argument(*switch.split(), action="store_true")
    flags = parser.parse_intermixed_args(argv)
    if (flags.resolve or flags.package) and not flags.cfg:
        refuse("--resolve and --package go with --cfg")
    primary = flags.config_name.removesuffix(".yaml")
    return Request(primary, flags.overrides, flags.config_dir, flags.config_path), flags


def has_answered(name: str, request: Request, flags: Namespace) -> bool:
    """Whether the flags asked only for something to be printed, which has then been done."""
    if flags.help:
        print(f"{_help(name)}\n{FLAGS}")
    elif flags.hydra_help:
        with suppress(SystemExit):
            request.run_app(["--hydra-help"])
    elif flags.shell_completion:
        request.run_app(["--shell-completion"])
    elif flags.info:
        _as_shown(request).run_app([f"--info={flags.info}"])
    elif flags.cfg:
        package = [f"--package={flags.package}"] * bool(flags.package)
        _as_shown(request).run_app([f"--cfg={flags.cfg}", *package, *["--resolve"] * flags.resolve])
    else:
        return False
    return True


def _as_shown(request: Request) -> Request:
    """With the names that records use, and without what a sweep varies, which has no one value."""
    with request.loader() as loader:
        settings, request = request.unvaried(loader).compose(loader)
        named = [one for one in NAMED_GROUPS if "name" in (with_names(settings).get(one) or ())]
        names = [f"++{group}.name={literal(settings[group].name)}" for group in named]
    return replace(request, overrides=[*request.overrides, *names])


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
