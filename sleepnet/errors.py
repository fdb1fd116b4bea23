"""The one exception that users are meant to see."""

from collections.abc import Iterable


class SleepNetError(Exception):
    """Bad input. The message names the file, the cause and the remedy."""


def unknown_choice(kind: str, name: object, choices: Iterable[str]) -> SleepNetError:
    """The error for a name that is not among the valid ones."""
    return SleepNetError(f"Unknown {kind} '{name}'. Choose from: {', '.join(choices)}.")
