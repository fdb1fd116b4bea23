"""Instantiate what a `_target_` names, once it is known to be the right kind of class."""

import sys
from collections import UserString
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from functools import cache, partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import yaml
from hydra.errors import InstantiationException
from hydra.utils import instantiate

from sleepnet.config.arguments import accepted, check_arguments
from sleepnet.errors import SleepNetError, gist, is_from_users_code, named_packages, unknown_choice
from sleepnet.files import packaged

TARGET = "_target_"
_HYDRAS_KEYS = (TARGET, "_args_", "_partial_", "_convert_", "_recursive_")


@cache
def presets(group: str) -> dict[str, dict[str, Any]]:
    """The keys of each file of conf/`group` that names a class, by the file's name."""
    paths = sorted((packaged("conf") / group).glob("*.yaml"))
    files: dict[str, Any] = {path.stem: yaml.safe_load(path.read_bytes()) or {} for path in paths}
    nodes: dict[str, Any] = {name: content.get(group, content) for name, content in files.items()}
    return {name: node for name, node in nodes.items() if node.get(TARGET) not in (None, "???")}


def preset_of(group: str, target: object) -> str | None:
    """The file of conf/`group` that names a class, if one does."""
    return next((name for name, node in presets(group).items() if node[TARGET] == target), None)


def target_of(kind: type) -> str:
    """The dotted name of a class: the public one, if it is SleepNet's."""
    package = sys.modules.get(".".join(kind.__module__.split(".")[:2]))
    if kind.__module__.startswith("sleepnet.") and getattr(package, kind.__name__, None) is kind:
        return f"{package.__name__}.{kind.__name__}"  # type: ignore[union-attr]
    return f"{kind.__module__}.{kind.__qualname__}"


def name_of(group: str, part: object) -> str:
    """What a labeller, splitter or network is called in records."""
    return preset_of(group, target_of(type(part))) or type(part).__name__


def part_from(given: Any, group: str, method: str, **offers: Any) -> Any:
    """An object with `method`, or the one that `group=given` makes with the `offers` it takes."""
    if isinstance(given, str):
        if given not in presets(group):
            raise unknown_choice(group, given, presets(group))
        make = factory({TARGET: presets(group)[given][TARGET]}, group)
        return make(**accepted(make, offers))
    if isinstance(given, type) or not callable(getattr(given, method, None)):
        raise SleepNetError(f"{group} is {given!r}. Give an object with a method `{method}`.")
    return given


def locate(target: object, key: str, *, stored_in: Path | None = None) -> Any:
    """The class or function with a dotted name, in an installed package or the current folder."""
    parts = str(target).split(".")
    if len(parts) < 2 or not all(map(str.isidentifier, parts)):
        raise SleepNetError(f"{key}.{TARGET} is {target}. Give a name such as my_module.MyClass.")
    if (here := str(Path.cwd())) not in sys.path:
        sys.path.append(here)
    if stored_in is not None:
        _require_foreign_to(stored_in, parts)
    named_packages.add(parts[0])
    try:
        return instantiate({TARGET: target, "_partial_": True}).func
    except InstantiationException as wrapped:
        error = (wrapped.__cause__ and wrapped.__cause__.__cause__) or wrapped
    if is_from_users_code(error):  # the module is there, and fails when it is imported
        raise error
    cause = gist(error)
    if isinstance(error, ModuleNotFoundError) and error.name:
        owner, _, missing = error.name.rpartition(".")
        cause = f"{owner} has no {missing}" if owner else f"there is no module {missing}"
    raise SleepNetError(
        f"{key}.{TARGET} is {target}: {cause}. Check the spelling; a module must be "
        "installed, on PYTHONPATH or in the current folder."
    )


def factory(
    node: object,
    key: str,
    *,
    kind: type = object,
    supplied: Collection[str] = (),
    throughout: bool = False,
    stored_in: Path | None = None,
) -> partial[Any]:
    """Check a config node, and instantiate it as a `partial`.

    Args:
        node: A `_target_` with its arguments, among which may be further such nodes.
        key: What messages call the node.
        kind: The base that its class must have.
        supplied: The arguments that the caller will give.
        throughout: Whether the node may name nothing but subclasses of `kind`, at any depth.
        stored_in: The folder that the node was read back from, whose code must not be imported.
    """
    if not isinstance(node, Mapping) or TARGET not in node:
        raise SleepNetError(f"{key} names no class. Add ++{key}.{TARGET}=my_module.MyClass.")
    for name, part in _nodes_in(node, key):
        function = locate(part[TARGET], name, stored_in=stored_in)
        base, is_class = kind if throughout or part is node else object, isinstance(function, type)
        if (is_class or throughout) and not (is_class and issubclass(function, base)):
            raise SleepNetError(
                f"{name}.{TARGET} is {part[TARGET]}, which is not a subclass of {target_of(base)}. "
                "Name one that is."
            )
        if not part.get("_args_") and (part is node or node.get("_recursive_", True)):
            given = {one: value for one, value in part.items() if one not in _HYDRAS_KEYS}
            check_arguments(
                function,
                {one: ... if any(_nodes_in(value, one)) else value for one, value in given.items()},
                f"{name}.",
                supplied=supplied if part is node else (),
                complete=not part.get("_partial_"),
            )
    with refusals(key):
        return instantiate(_as_written(node), _partial_=True, _convert_="all")


def _nodes_in(value: object, key: str) -> Iterator[tuple[str, Mapping[str, Any]]]:
    """Each mapping with a `_target_` at any depth, with its key, the outermost first."""
    if isinstance(value, Mapping):
        if TARGET in value:
            yield key, value
        for name, item in value.items():
            yield from _nodes_in(item, f"{key}.{name}")
    elif isinstance(value, list | tuple):
        for index, item in enumerate(value):
            yield from _nodes_in(item, f"{key}.{index}")


def _as_written(value: Any) -> Any:
    """Hide text from `instantiate`, which would resolve a `${...}` in it, even an escaped one.

    That would change a path, and would let a stored run make a `_target_` that nobody checked.
    """
    if isinstance(value, Mapping):
        return {name: _as_written(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [*map(_as_written, value)]
    is_special = isinstance(value, str) and ("${" in value or value == "???")
    return {TARGET: "builtins.str", "_args_": [UserString(value)]} if is_special else value


@contextmanager
def refusals(key: str) -> Iterator[None]:
    """Shorten a library's complaint about its arguments. The user's code keeps its traceback."""
    try:
        yield
    except Exception as caught:
        error = (isinstance(caught, InstantiationException) and caught.__cause__) or caught
        if isinstance(error, SleepNetError) or is_from_users_code(error):
            raise error from error.__cause__
        remedy = "Install it." if isinstance(error, ImportError) else "Mend the setting."
        raise SleepNetError(f"{key}: {gist(error)}. {remedy}") from None


def _require_foreign_to(folder: Path, parts: list[str]) -> None:
    """Importing a module runs it, so it must be neither a script nor one that came with the run."""
    folder = folder.resolve()
    if folder.name.startswith("fold-"):
        folder = folder.parent
    if (folder.parent / "multirun.yaml").exists():
        folder = folder.parent
    spec = None if parts[0] in sys.modules else find_spec(parts[0])
    places = [*(spec.submodule_search_locations or [spec.origin or "/?"])] if spec else []
    came_along = any(
        place.is_relative_to(folder) or folder.is_relative_to(place)
        for place in (Path(place).resolve() for place in places)
    )
    name = ".".join(parts)
    if "__main__" in parts[1:] or parts[0] in sys.stdlib_module_names:
        raise SleepNetError(f"It names {name}, which is no network. Nothing of it was run.")
    if came_along:
        raise SleepNetError(
            f"It names {name}, whose code lies with the run and so is never run. If you trust it, "
            "keep the module and the run in separate folders, or import it first."
        )
