"""The one exception that users are meant to see, and whose fault another one is."""

import sysconfig
import traceback
from collections.abc import Iterable
from difflib import get_close_matches
from pathlib import Path

_LIBRARIES = (
    Path(__file__).parent,
    *(Path(sysconfig.get_path(name)) for name in ("stdlib", "purelib", "platlib")),
)
_OUR_PACKAGES = {"sleepnet", "torch", "pytorch_lightning", "sklearn"}
named_packages: set[str] = set()  # by a `_target_`


class SleepNetError(Exception):
    """Bad input. The message names the file, the cause and the remedy."""


class UnknownSettingError(SleepNetError):
    """A key that nothing would use."""


class OccupiedError(SleepNetError):
    """An output's place holds something that writing it would destroy."""


class UnsupportedNetworkError(SleepNetError):
    """A form, such as int8 or C, that a network cannot take. The message says why."""


def unknown_choice(kind: str, name: object, choices: Iterable[str]) -> SleepNetError:
    """The error for a name that is not among the valid ones."""
    return SleepNetError(f"Unknown {kind} '{name}'. Choose from: {', '.join(choices)}.")


def unknown_setting(prefix: str, key: str, valid: Iterable[str]) -> UnknownSettingError:
    """The error for a key that nothing would use, with the nearest `valid` one."""
    valid = list(valid)
    if nearest := get_close_matches(key, valid, n=1, cutoff=0.5):
        remedy = f"Did you mean {prefix}{nearest[0]}?"
    elif 0 < len(valid) <= 15:
        remedy = f"Choose from: {', '.join(valid)}."
    else:
        remedy = "Remove it."
    return UnknownSettingError(f"There is no setting {prefix}{key}. {remedy}")


def not_installed(error: ModuleNotFoundError) -> str:
    """The cause and the remedy, for what the light install leaves out."""
    module = (error.name or "a module").partition(".")[0]
    return f"{module} is not installed. For the full install, in SleepNet's folder: pip install ."


def is_from_users_code(error: BaseException) -> bool:
    """Whether it passed through code that is not installed, or that a `_target_` named."""
    for frame, _ in traceback.walk_tb(error.__traceback__):
        path, package = Path(frame.f_code.co_filename), frame.f_globals.get("__name__", "")
        is_loose = path.is_file() and not any(map(path.is_relative_to, _LIBRARIES))
        if is_loose or package.partition(".")[0] in named_packages - _OUR_PACKAGES:
            return True
    return False


def gist(error: BaseException) -> str:
    """The first line of a library's message, as a sentence without its full stop."""
    return (str(error).strip() or type(error).__name__).splitlines()[0][:300].rstrip(". ")
