"""The `sleepnet` command. A subcommand is a module here with `main(argv)`, imported on demand."""

import signal
import sys
from collections.abc import Sequence
from importlib import import_module

from sleepnet.cli.usage import COMMANDS, overview
from sleepnet.errors import SleepNetError, is_from_users_code, not_installed, unknown_choice

_WITH_TORCH = {"train", "prepare", "export", "sensors", "compare"}


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status. Bad input is reported in one line."""
    arguments = list(sys.argv[1:] if argv is None else argv)
    if argv is None and _WITH_TORCH & {*arguments[:1]}:
        import_module("sleepnet.cli.tuning").tune_for_torch()
    if argv is None:
        signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        return _dispatch(*arguments)
    except SleepNetError as error:
        print(f"error: {error}", file=sys.stderr)
    except ModuleNotFoundError as error:
        if is_from_users_code(error):
            raise
        print(f"error: {not_installed(error)}", file=sys.stderr)
    except BrokenPipeError:
        pass
    except OSError as error:
        if is_from_users_code(error):
            raise
        where = f"{error.filename}: " if error.filename else ""
        remedy = "Check the path, its permissions, and the free space there and in TMPDIR."
        print(f"error: {where}{error.strerror or error}. {remedy}", file=sys.stderr)
    except KeyboardInterrupt as end:
        print("\nInterrupted.", *getattr(end, "__notes__", ()), file=sys.stderr)
        return 128 + signal.SIGINT
    except SystemExit as end:
        if notes := getattr(end, "__notes__", ()):
            print("\nStopped.", *notes, file=sys.stderr)
        raise
    return 1


def _dispatch(command: str = "--help", *rest: str) -> int:
    if command in ("-h", "--help"):
        print(overview())
    elif command == "--version":
        print(import_module("importlib.metadata").version("sleepnet"))
    elif command in COMMANDS:
        import_module("sleepnet.cli.console").show_warnings()
        return import_module(f"sleepnet.cli.{command}").main(list(rest)) or 0
    else:
        raise unknown_choice("command", command, COMMANDS)
    return 0
