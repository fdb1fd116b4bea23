"""Build what a `_target_` names, with short errors and without running a stranger's code."""

import sys
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from functools import cache, partial
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import yaml

from sleepnet.config.arguments import accepted, check_arguments
from sleepnet.errors import SleepNetError, gist, is_from_users_code, named_packages, unknown_choice
from sleepnet.files import packaged

TARGET = "_target_"
# Arguments always arrive as plain lists and dicts, which is what `_convert_` is used to ask for.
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
    """Import a dotted name, from an installed package or else from the current folder."""
    parts = str(target).split(".")
    if len(parts) < 2 or not all(map(str.isidentifier, parts)):
        raise SleepNetError(f"{key}.{TARGET} is {target}. Give a name such as my_module.MyClass.")
    if (here := str(Path.cwd())) not in sys.path:
        sys.path.append(here)
    if stored_in is not None:
        _require_foreign_to(stored_in, parts)
    named_packages.add(parts[0])
    found: Any = None
    for depth, part in enumerate(parts, 1):
        if depth > 1 and hasattr(found, part):
            found = getattr(found, part)
            continue
        name = ".".join(parts[:depth])
        try:
            found = import_module(name)
        except ModuleNotFoundError as error:
            if not name.startswith(error.name or "?"):
                raise  # the module is there, and itself imports one that is not
            owner = ".".join(parts[: depth - 1])
            cause = f"{owner} has no {part}" if owner else f"there is no module {part}"
            raise SleepNetError(
                f"{key}.{TARGET} is {target}, but {cause}. Check the spelling; a module must be "
                "installed, on PYTHONPATH or in the current folder."
            ) from None
    if not callable(found):
        raise SleepNetError(f"{key}.{TARGET} is {target}, which is no class. Name one within it.")
    return found


def factory(
    node: object,
    key: str,
    *,
    kind: type = object,
    supplied: Collection[str] = (),
    throughout: bool = False,
    stored_in: Path | None = None,
) -> partial[Any]:
    """The class that a node names, with its other keys as checked arguments.

    SleepNet gives the `supplied` arguments later. With `throughout`, the node may name nothing but
    subclasses of `kind`, at any depth. `stored_in` is the folder that it was read back from.
    """
    if not isinstance(node, Mapping) or TARGET not in node:
        raise SleepNetError(f"{key} names no class. Add ++{key}.{TARGET}=my_module.MyClass.")
    function = locate(node[TARGET], key, stored_in=stored_in)
    is_class = isinstance(function, type)
    if (is_class or throughout) and not (is_class and issubclass(function, kind)):
        raise SleepNetError(
            f"{key}.{TARGET} is {node[TARGET]}, which is not a subclass of {target_of(kind)}. "
            "Name one that is."
        )

    def value(item: Any, item_key: str) -> Any:
        if isinstance(item, list):
            return [value(one, f"{item_key}.{index}") for index, one in enumerate(item)]
        if not isinstance(item, Mapping):
            return item
        if TARGET not in item:
            return {name: value(one, f"{item_key}.{name}") for name, one in item.items()}
        inner = kind if throughout else object
        made = factory(item, item_key, kind=inner, throughout=throughout, stored_in=stored_in)
        with refusals(item_key):
            return made if item.get("_partial_") else made()

    given = {name: item for name, item in node.items() if name not in _HYDRAS_KEYS}
    arguments = value(given, key) if node.get("_recursive_", True) or throughout else given
    if not node.get("_args_"):
        complete = not node.get("_partial_")
        check_arguments(function, arguments, f"{key}.", supplied=supplied, complete=complete)
    return partial(function, *value(node.get("_args_", []), f"{key}._args_"), **arguments)


@contextmanager
def refusals(key: str) -> Iterator[None]:
    """Shorten a library's complaint about its arguments. The user's code keeps its traceback."""
    try:
        yield
    except SleepNetError:
        raise
    except Exception as error:
        if is_from_users_code(error):
            raise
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
