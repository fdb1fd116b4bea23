"""Validate settings with pydantic, against the signature of the class that takes them.

A class's annotations are the one statement of its settings' names, types and ranges, so a user's
class is checked as ours are.
"""

import json
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, is_dataclass
from functools import cache
from inspect import Parameter, signature
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import (
    ConfigDict,
    GetCoreSchemaHandler,
    GetPydanticSchema,
    PydanticUserError,
    TypeAdapter,
    ValidationError,
)
from pydantic_core import CoreSchema, ErrorDetails, SchemaError, core_schema

from sleepnet.errors import SleepNetError, unknown_choice, unknown_setting

# What to give instead, by the type of pydantic's error. Other errors keep pydantic's own words.
_WANTED = {
    "bool_type": "true or false",
    "int_type": "a whole number",
    "float_type": "a number",
    "string_type": "a word",
    "list_type": "a list [A,B]",
    "tuple_type": "a list [A,B]",
    "dict_type": "pairs such as {key:value}",
}


def _described(schema: Any, wanted: str) -> CoreSchema:
    return core_schema.custom_error_schema(schema, "setting", custom_error_message=wanted)


def described_as(wanted: str) -> GetPydanticSchema:
    """For `Annotated`: what a message asks for, in place of a list of the type's members."""
    return GetPydanticSchema(lambda kind, handler: _described(handler(kind), wanted))


@dataclass(frozen=True)
class Range:
    """The values that a number may take, for `Annotated`. An `open` range lacks its ends."""

    lowest: float
    highest: float | None = None
    open: bool = False

    def __get_pydantic_core_schema__(self, kind: type, handler: GetCoreSchemaHandler) -> CoreSchema:
        low, high, number = self.lowest, self.highest, handler(kind)
        if self.open:
            bounds = {"gt": low, "lt": high}
            words = f"above {low}" + ("" if high is None else f" and below {high}")
        else:
            bounds = {"ge": low, "le": high}
            words = f"of {low} or more" if high is None else f"from {low} to {high}"
        bounds = {name: bound for name, bound in bounds.items() if bound is not None}
        return _described({**number, **bounds}, f"{_WANTED[number['type'] + '_type']} {words}")


Count = Annotated[int, Range(1)]
Whole = Annotated[int, Range(0)]
Seed = Annotated[int, Range(0, 2**32 - 1)]
Amount = Annotated[float, Range(0)]
Positive = Annotated[float, Range(0, open=True)]
Share = Annotated[float, Range(0, 1)]
_PATH = core_schema.union_schema(
    [
        core_schema.str_schema(min_length=1),
        core_schema.int_schema(),  # Hydra reads a folder named 2024 as a number
        core_schema.is_instance_schema(Path),
    ]
)
Location = Annotated[str | int | Path, GetPydanticSchema(lambda *_: _described(_PATH, "a path"))]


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
    """Whether it has a `**` parameter."""
    return any(one.kind is Parameter.VAR_KEYWORD for one in parameters_of(function).values())


def accepted(function: Callable[..., Any], offers: Mapping[str, Any]) -> dict[str, Any]:
    """The `offers` that a function has a parameter for, and that a `partial` has not bound."""
    bound = getattr(function, "keywords", {})
    named = parameters_of(getattr(function, "func", function))
    return {name: value for name, value in offers.items() if name in named and name not in bound}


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
    unless the values are `complete`, any may be missing. A value of `...` is yet to be made.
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
            if value is not ... and (default is Parameter.empty or not _errors(default, hint)):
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
    is_union = get_origin(hint) in (Union, UnionType)
    options = [one for one in get_args(hint) if one is not NoneType] if is_union else [hint]
    if isinstance(value, Mapping) and (nested := next(filter(is_dataclass, options), None)):
        check_arguments(nested, value, f"{key}.")  # type: ignore[arg-type]
    elif errors := _errors(value, hint):
        if all(get_origin(option) is Literal for option in options):
            raise unknown_choice(key, value, (str(x) for one in options for x in get_args(one)))
        shown = "empty" if value is None or value in ("", []) else str(value)[:80]
        raise SleepNetError(f"{key} is {shown}. Give {_wanted(errors)}.")


def _errors(value: Any, hint: Any) -> list[ErrorDetails]:
    """Why pydantic refuses a value; nothing if it fits, or if the annotation cannot be checked.

    It is strict, so "5" and true are no numbers. A config can hold no tuple, Path or dataclass, so
    a value also fits by pydantic's rules for JSON, which take a list, text and a mapping for those.
    """
    try:
        _adapter(hint).validate_python([value], strict=True)
    except ValidationError as as_object:
        try:
            text = json.dumps([value], default=lambda array: array.tolist())
            _adapter(hint).validate_json(text, strict=True)
        except ValidationError as as_json:
            return as_json.errors()
        except (AttributeError, TypeError):  # no plain value
            return as_object.errors()
    except (PydanticUserError, SchemaError, TypeError):  # such as a protocol, or an undefined name
        pass
    return []


@cache
def _adapter(hint: Any) -> TypeAdapter[Any]:
    """For a list of one value, since pydantic takes no config with a bare dataclass."""
    hint = Any if hint is Parameter.empty else hint
    return TypeAdapter(list[hint], config=ConfigDict(arbitrary_types_allowed=True))


def _wanted(errors: list[ErrorDetails]) -> str:
    """The remedy. A union has an error for each member, and those within a list say most."""
    within = [one for one in errors if any(isinstance(step, int) for step in one["loc"][1:])]
    words = (
        _WANTED.get(one["type"], one.get("ctx", {}).get("expected"))
        or one["msg"].replace("Input should be", "a value that is")
        for one in within or errors
        if one["type"] not in ("needs_python_object", "dataclass_type")  # which no config holds
    )
    wanted = " or ".join(dict.fromkeys(words)) or "an object of the class that it takes"
    return f"a list [A,B] in which each is {wanted}" if within else wanted
