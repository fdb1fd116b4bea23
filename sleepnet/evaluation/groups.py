"""The figures of each group of nights that shares a value of some trait, such as sex or device."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from sleepnet.evaluation.night_counts import NightCounts
from sleepnet.evaluation.reports import level_of
from sleepnet.io.naming.words import plain_id

FEWEST_PEOPLE = 5  # to judge a group by
_MOST_NUMBERS, _MOST_GROUPS = 6, 20
_NOT_GIVEN = "not given"


def by_group(
    nights: Sequence[NightCounts], traits: Mapping[str, Mapping[str, str]], level: str
) -> list[dict[str, Any]]:
    """A row for each group, from each night's traits by its id. `level` is that of the kappa.

    A group is `worse` in a measure if it and the rest each lie beyond the other's interval.
    """
    measures = {
        "kappa": (level, "kappa"),
        "sensitivity": (level, "sensitivity"),
        "specificity": (level, "specificity"),
        "event_f1": ("events", "f1"),
        "index_error": ("index", "mean_absolute_error"),
        "index_bias": ("index", "bias"),
    }
    rows = []
    for column in dict.fromkeys(name for one in nights for name in traits[one.night]):
        cells = [traits[one.night].get(column, "") for one in nights]
        for group, places in _groups(cells).items():
            own = [nights[at] for at in places]
            rest = [one for at, one in enumerate(nights) if at not in places]
            people = [len({one.person for one in side}) for side in (own, rest)]
            ours, theirs = (_figures(side, measures) for side in (own, rest))
            row = {"column": column, "group": group, "nights": len(own), "people": people[0]}
            for name, values in ours.items():
                row |= zip((name, f"{name}_low", f"{name}_high"), values, strict=True)
            worse = [
                x for x in ("kappa", "event_f1", "index_error") if _is_worse(x, ours[x], theirs[x])
            ]
            row["too_small"] = int(people[0] < FEWEST_PEOPLE)
            rows.append(row | {"worse": " ".join(worse) * (min(people) >= FEWEST_PEOPLE)})
    return rows


def _groups(cells: Sequence[str]) -> dict[str, set[int]]:
    """Many numbers go into thirds. Text that hardly repeats is no trait."""
    names, order = list(cells), dict[str, float]()
    with suppress(ValueError):
        numbers = np.array([float(cell.replace(",", ".") or "nan") for cell in cells])
        known = numbers[np.isfinite(numbers)]
        edges = np.unique(known)
        edges = np.quantile(known, (1 / 3, 2 / 3)) if len(edges) > _MOST_NUMBERS else edges
        places = np.searchsorted(edges, numbers)
        for at in np.flatnonzero(np.isfinite(numbers)).tolist():
            alike = numbers[(places == places[at]) & np.isfinite(numbers)]
            names[at] = " to ".join(dict.fromkeys(f"{end:g}" for end in (alike.min(), alike.max())))
            order[names[at]] = alike.min()
    spellings, groups = dict[str, str](), defaultdict[str, set[int]](set)
    for at, name in enumerate(names):
        key = name if name in order else plain_id(name) or name
        groups[spellings.setdefault(key, name or _NOT_GIVEN)].add(at)
    if not 1 < len(groups) <= _MOST_GROUPS:
        return {}
    return {name: groups[name] for name in sorted(groups, key=lambda x: (order.get(x, np.inf), x))}


def _figures(
    nights: Sequence[NightCounts], measures: Mapping[str, tuple[str, str]]
) -> dict[str, tuple[float, float, float]]:
    levels = {level: level_of(nights, level) or {} for level, _ in measures.values()}
    return {
        name: (own.get(key, np.nan), *own.get("intervals", {}).get(key, (np.nan, np.nan)))
        for name, (level, key) in measures.items()
        for own in [levels[level]]
    }


def _is_worse(name: str, ours: Sequence[float], theirs: Sequence[float]) -> bool:
    lower, higher = (theirs, ours) if name == "index_error" else (ours, theirs)
    return bool(lower[2] < higher[0] and lower[0] < higher[1])
