"""The user's word on what a lab's own names for events and stages mean."""

from collections.abc import Collection, Iterable, Mapping, Sequence

from sleepnet.errors import SleepNetError, unknown_choice
from sleepnet.io.naming.words import quoted
from sleepnet.recording import EventKind, Stage

Meaning = Stage | EventKind | None
MEANINGS: dict[str, Meaning] = {
    **{kind.value: kind for kind in EventKind if kind is not EventKind.OTHER},
    **{stage.name.lower(): stage for stage in Stage},
    "none": None,
}


def chosen_meanings(event_names: Mapping[str, str | Sequence[str]]) -> dict[str, Meaning]:
    """From the names of each kind to the kind of each name, under `name_key`."""
    meanings: dict[str, Meaning] = {}
    for kind, names in event_names.items():
        if (wanted := str(kind).strip().lower()) not in MEANINGS:
            raise unknown_choice("kind of mark", kind, MEANINGS)
        for name in [names] if isinstance(names, str | int | float | None) else names:
            if meanings.setdefault(name_key(str(name)), MEANINGS[wanted]) is not MEANINGS[wanted]:
                raise SleepNetError(f"The mark '{name}' is given two meanings. Choose one.")
    return meanings


def unmatched_names(given: Iterable[str], marked: Collection[str]) -> list[str]:
    """A warning of those names that a night with marks lacks, since they may be misspelt."""
    present = set(map(name_key, marked))
    if present and (absent := [name for name in given if name not in present]):
        return [f"No mark is called {quoted(absent)}. If no night has one, check the spelling."]
    return []


def name_key(name: str) -> str:
    """Signs count, since `H+` and `H-` may differ. NSRR's `concept|own name` goes by the first."""
    return " ".join(name.partition("|")[0].casefold().split())
