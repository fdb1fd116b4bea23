"""Check settings against the signature of the class that takes them.

A class's annotations are the one statement of its settings' names, types and ranges, so a user's
class is checked as ours are.
"""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, fields, is_dataclass
from inspect import Parameter, signature
from numbers import Integral, Real
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from sleepnet.errors import SleepNetError, unknown_choice, unknown_setting


@dataclass(frozen=True)
class Range:
    """The values that a number may take, for `Annotated`. An `open` range lacks its ends."""

    lowest: float
    highest: float = math.inf
    open: bool = False

    def __contains__(self, value: float) -> bool:
        is_end = value in (self.lowest, self.highest)
        return self.lowest <= value <= self.highest and not (self.open and is_end)

    def __str__(self) -> str:
        low, high = self.lowest, self.highest
        if self.open:
            return f"above {low}" + (f" and below {high}" if high < math.inf else "")
        return f"from {low} to {high}" if high < math.inf else f"of {low} or more"


Count = Annotated[int, Range(1)]
Whole = Annotated[int, Range(0)]
Seed = Annotated[int, Range(0, 2**32 - 1)]
Amount = Annotated[float, Range(0)]
Positive = Annotated[float, Range(0, open=True)]
Share = Annotated[float, Range(0, 1)]
Location = Annotated[str | int | Path, "a path"]  # Hydra reads a folder named 2024 as a number

_WORDS = {bool: "true or false", int: "a whole number", float: "a number", str: "a word"}
_NUMBERS: dict[Any, type] = {int: Integral, float: Real}


def parameters_of(function: Callable[..., Any]) -> Mapping[str, Parameter]:
    """The parameters that can be given by name, and any `**` one."""
    target = function.__init__ if isinstance(function, type) else function  # type: ignore[misc]
    if target is object.__init__:
        return {}
    try:
        listed = list(signature(target, eval_str=True).parameters.values())
    except (NameError, AttributeError, TypeError):  # annotations for type checkers only
        listed = list(signature(target).parameters.values())
    own = listed if target is function else listed[1:]
    return {one.name: one for one in own if one.kind is not Parameter.VAR_POSITIONAL}


def takes_anything(function: Callable[..., Any]) -> bool:
    return any(one.kind is Parameter.VAR_KEYWORD for one in parameters_of(function).values())


def accepted(function: Callable[..., Any], offers: Mapping[str, Any]) -> dict[str, Any]:
    """The offers that a function has a parameter for, and that a `partial` has not settled."""
    settled = getattr(function, "keywords", {})
    named = parameters_of(getattr(function, "func", function))
    return {name: value for name, value in offers.items() if name in named and name not in settled}


def check_arguments(
    function: Callable[..., Any],
    values: Mapping[str, Any],
    prefix: str = "",
    *,
    supplied: Collection[str] = (),
    complete: bool = True,
) -> None:
    """Refuse a value that is unknown, missing, of the wrong type or out of range.

    `prefix` leads each key in messages. SleepNet itself gives the `supplied` parameters later;
    unless the values are `complete`, any may be missing.
    """
    named = {
        name: parameter
        for name, parameter in parameters_of(function).items()
        if parameter.kind is not Parameter.VAR_KEYWORD
    }
    for key, value in values.items():
        if key in named:
            hint, default = named[key].annotation, named[key].default
            # An annotation that its own default breaks is no guide.
            if default is Parameter.empty or _fits(default, hint):
                check_value(f"{prefix}{key}", value, hint)
        elif not takes_anything(function):
            raise unknown_setting(prefix, str(key), (one for one in named if one not in supplied))
    for name, parameter in named.items():
        if parameter.default is Parameter.empty and name not in (*values, *supplied) and complete:
            raise SleepNetError(f"{prefix}{name} is not set. Add ++{prefix}{name}=VALUE.")


class Checked:
    """A base for dataclasses of settings, which are checked when they are made."""

    def __post_init__(self) -> None:
        check_arguments(type(self), vars(self))


def check_value(key: str, value: Any, hint: Any) -> None:
    """Refuse a value that does not fit an annotation. A mapping may stand for a dataclass."""
    options = _options(hint)
    if isinstance(value, Mapping) and (nested := next(filter(is_dataclass, options), None)):
        check_arguments(nested, value, f"{key}.")  # type: ignore[arg-type]
    elif not _fits(value, hint):
        if all(get_origin(option) is Literal for option in options):
            raise unknown_choice(key, value, (str(x) for one in options for x in get_args(one)))
        wanted = " or ".join(dict.fromkeys(filter(None, map(_in_words, options))))
        shown = "empty" if value is None or value in ("", []) else str(value)[:80]
        raise SleepNetError(f"{key} is {shown}. Give {wanted}.")


def _options(hint: Any) -> list[Any]:
    """The members of a union, apart from None."""
    is_union = get_origin(hint) in (Union, UnionType)
    return [one for one in get_args(hint) if one is not NoneType] if is_union else [hint]


def _fits(value: Any, hint: Any) -> bool:
    """True wherever the annotation says nothing that can be checked."""
    origin, arguments = get_origin(hint), get_args(hint)
    if origin is Annotated:
        ranges = [extra for extra in arguments[1:] if isinstance(extra, Range)]
        return _fits(value, arguments[0]) and value != "" and all(value in one for one in ranges)
    if origin in (Union, UnionType):
        return any(_fits(value, option) for option in arguments)
    if origin is Literal:
        return value in arguments
    if hint in _NUMBERS:
        return isinstance(value, _NUMBERS[hint]) and not isinstance(value, bool)
    if origin in (list, tuple, Sequence) or hint in (list, tuple):
        item = arguments[0] if arguments and origin is not tuple else Any
        return isinstance(value, list | tuple) and all(_fits(one, item) for one in value)
    if origin in (dict, Mapping):
        return isinstance(value, Mapping) and all(_fits(x, arguments[1]) for x in value.values())
    kind = origin or hint
    if kind in (Any, Parameter.empty) or not isinstance(kind, type):
        return True
    try:
        return isinstance(value, str | Path if kind is Path else kind)
    except TypeError:  # a protocol
        return True


def _in_words(hint: Any) -> str:
    origin, arguments = get_origin(hint), get_args(hint)
    if origin is Annotated:
        extra = arguments[1]
        return extra if isinstance(extra, str) else f"{_in_words(arguments[0])} {extra}"
    if origin is Literal:
        return " or ".join(map(str, arguments))
    if origin in (list, tuple, Sequence):
        item = _in_words(arguments[0])
        return f"a list [A,B] in which each is {item}" if item else "a list [A,B]"
    if origin in (dict, Mapping):
        return "pairs such as {key:value}"
    if is_dataclass(hint):
        return f"any of its keys: {', '.join(field.name for field in fields(hint))}"
    if origin or hint is Any or not isinstance(hint, type):
        return ""
    return _WORDS.get(hint, f"a {hint.__name__}")
