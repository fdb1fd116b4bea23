"""What the commands that take Hydra overrides share."""

import os
from collections.abc import Callable, Sequence

from sleepnet.config import Config, compose_config, literal
from sleepnet.files import packaged

# File names hold spaces, commas and brackets, all of which mean something to Hydra.
PATH_KEYS = (
    "data.path",
    "data.manifest",
    "data.cache",
    "split.test_path",
    "labels.model",
    "fine_tune",
    "run",
    "out",
)


def run_command(name: str, argv: Sequence[str], task: Callable[[Config], object]) -> int:
    """Run `task` on conf/`name`.yaml with the overrides in `argv`."""
    if {"-h", "--help"} & set(argv):
        print(_help(name))
        return 0
    task(compose_config(name, [quote_path(argument) for argument in argv]))
    return 0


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
    lines = [f"usage: sleepnet {name} [KEY=VALUE ...]", ""]
    for entry in yaml.safe_load(text).get("defaults", []):
        for group, chosen in entry.items() if isinstance(entry, dict) else ():
            choices = sorted(path.stem for path in (conf / group).glob("*.yaml"))
            lines.append(
                f"{group}={'|'.join(choices)}" + (f" (default: {chosen})" if chosen else "")
            )
            if chosen:
                own = (conf / group / f"{chosen}.yaml").read_text().splitlines()
                lines += [f"    {line}" for line in own if not line.startswith("name:")]
    return "\n".join([*lines, "", text.partition("\n\n")[2] if len(lines) > 2 else text])
