"""Work on a night, kept so that it is done once. It is compressed JSON, which runs no code."""

import base64
import hashlib
import json
import zlib
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, fields, is_dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from sleepnet import files
from sleepnet.errors import SleepNetError
from sleepnet.workers import Night, Result, Workers

FOLDER = ".sleepnet-nights"


def key_of(*inputs: object) -> str:
    """Changes with SleepNet's code, and with any of these arrays or these values' `repr`."""
    digest = hashlib.sha256(files.code_digest().encode())
    for one in inputs:
        digest.update(one.tobytes() if isinstance(one, np.ndarray) else ascii(one).encode())
    return digest.hexdigest()[:32]


def encoded(value: object) -> bytes:
    """Plain values, arrays, tuples and dataclasses, nested in any way."""
    return zlib.compress(json.dumps(_plain(value)).encode(), 1)


def decoded(path: Path, types: Collection[type]) -> Any:
    """What was `encoded` into a file, building only those `types`. None if absent or damaged."""
    builders: dict[str, Callable[..., Any]] = {x.__name__: partial(_built, x) for x in types}
    builders |= {"tuple": lambda *items: items, "dict": lambda *pairs: dict(pairs)}
    builders["array"] = lambda kind, shape, text: (
        np.frombuffer(base64.b64decode(text), kind).reshape(shape).copy()
    )

    def built(node: dict[str, list[Any]]) -> Any:
        [(name, parts)] = node.items()
        return builders[name](*parts)

    with suppress(FileNotFoundError, zlib.error, KeyError, TypeError, ValueError):
        return json.loads(zlib.decompress(path.read_bytes()), object_hook=built)
    return None


def _built(kind: Any, *values: object) -> object:
    names = [one.name for one in fields(kind)] if is_dataclass(kind) else kind._fields
    return kind(**dict(zip(names, values, strict=True)))


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return {"array": [value.dtype.str, value.shape, base64.b64encode(value.tobytes()).decode()]}
    if isinstance(value, list):
        return [*map(_plain, value)]
    if isinstance(value, tuple):
        return {type(value).__name__: [*map(_plain, value)]}
    if isinstance(value, Mapping):
        return {"dict": [[*map(_plain, pair)] for pair in value.items()]}
    if is_dataclass(value):
        return {type(value).__name__: [_plain(getattr(value, x.name)) for x in fields(value)]}
    return value.item() if isinstance(value, np.generic) else value


@dataclass(frozen=True)
class Memo:
    """What a command has done for each night so far, in a hidden folder of its `out`.

    Attributes:
        types: The dataclasses and named tuples in a night's result.
        holds: Whether a kept result is still good, such as one that lists files.
    """

    out: Path
    command: str
    types: Collection[type] = ()
    holds: Callable[[Any], bool] = lambda result: True

    def resume(
        self,
        workers: Workers,
        work: Callable[[Night], Result],
        nights: Sequence[Night],
        keys: Mapping[str, str],
        title: str,
    ) -> tuple[list[Result | SleepNetError], int]:
        """As `Workers.map`, and the number of nights that were done before with the same key.

        `keys` has one for each of the nights in turn, by its id. A failure is not kept.
        """
        paths, wanted, outcomes = [*map(self._path, keys)], [*keys.values()], dict[int, Any]()
        for at, path in enumerate(paths):
            key, result = decoded(path, self.types) or (None, None)
            if key == wanted[at] and self.holds(result):
                outcomes[at] = result
        places, earlier = [at for at in range(len(nights)) if at not in outcomes], len(outcomes)
        for place, outcome in workers.completed(work, [nights[at] for at in places], title):
            outcomes[at := places[place]] = outcome
            if not isinstance(outcome, SleepNetError):
                with files.atomic(paths[at]) as scratch:
                    scratch.write_bytes(encoded((wanted[at], outcome)))
        return [outcomes[at] for at in range(len(nights))], earlier

    def keep_only(self, nights: Collection[str]) -> None:
        """Forget the nights with other ids."""
        own = (self.out / FOLDER).glob(f"{self.command}-{'[0-9a-f]' * 32}")
        for path in {*own} - {*map(self._path, nights)}:
            path.unlink(missing_ok=True)

    def _path(self, night: str) -> Path:
        name = hashlib.sha256(ascii(night).encode()).hexdigest()[:32]
        return self.out / FOLDER / f"{self.command}-{name}"
