"""Which night a scoring file belongs to: by name, else by clock time.

It goes to the first of these, or else is listed as a night without signals:

1. The night of the same name, in any folder under the path. Words such as `events`, `nsrr` or
   `hypnogram` do not count.
2. A night in its folder whose name begins its own, as for `p07_scorerA.xml`.
3. The one night in its folder that it overlaps in time, or the folder's only night if the file is
   just called `events.csv` or the like.
"""

import re
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path

from sleepnet.io import bids
from sleepnet.io.assembly.grouping import Group, overlap_s, span_of
from sleepnet.io.clock import STAMP, seconds_between
from sleepnet.io.file_contents import Entry
from sleepnet.io.naming.words import words

_ROLE = re.compile(
    r"nsrr|profusion|respevt|stages?|staging|hypnogram|events?|evenements|ereignisse|eventos"
    r"|annotations?|annot|scor(e|ed|es|ing)|labels|export|psg|noxturnal|remlogic|scoredevents|luna"
    r"|oscar|details"
)
_LEAD_S = 300  # a scoring file may be opened a little before the signals start
_Key = tuple[str, ...]


def pair(nights: list[Group], scorings: Iterable[Entry]) -> list[Group]:
    """Add each scoring file to its night. Those that have none become nights without signals."""
    by_folder, by_key = _indexed(nights)
    unnamed = []
    for entry in scorings:
        if found := _by_name(entry, by_key):
            found.entries.append(entry)
        else:
            unnamed.append(entry)
    has_own = {(night, e.format) for night in nights for e in night.entries if e.is_scoring}
    orphans: dict[tuple[Path, _Key], Group] = {}
    for entry in unnamed:
        found = _by_clock(entry, by_folder[entry.folder])
        if found and (found, entry.format) not in has_own:
            found.entries.append(entry)
            found.notes.append(f"{entry.path.name} is taken as this night's scoring.")
        else:
            orphans.setdefault((entry.folder, _key(entry.name)), Group([])).entries.append(entry)
    return [*nights, *orphans.values()]


def attach_unread(nights: list[Group], entries: Iterable[Entry]) -> list[Entry]:
    """Add each to the night of its name, or to its folder's only night. Return the others."""
    by_folder, by_key = _indexed(nights)
    strays: list[Entry] = []
    for entry in entries:
        beside = by_folder[entry.folder]
        night = _by_name(entry, by_key) or (beside[0] if len(beside) == 1 else None)
        (night.unread if night else strays).append(entry)
    return strays


def is_named_after(scoring: Entry, signals: Entry) -> bool:
    key = _key(bids.recording_of(signals.name))
    return bool(key) and _key(bids.recording_of(scoring.name))[: len(key)] == key


def _indexed(nights: list[Group]) -> tuple[dict[Path, list[Group]], dict[_Key, list[Group]]]:
    by_folder, by_key = defaultdict(list), defaultdict(list)
    for night in nights:
        by_folder[night.folder].append(night)
    for night in nights:
        # A night also answers to the ids that discovery may make from its folder's name.
        aliases = [f"{night.folder.name} {night.names[0]}", *night.recording_names]
        aliases += [night.folder.name] * (len(by_folder[night.folder]) == 1)
        for key in {_key(name) for name in (*night.names, *aliases)}:
            by_key[key].append(night)
    return by_folder, by_key


def shared_name(names: list[str]) -> str:
    """`ucddb002_respevt` and `ucddb002_stage` share `ucddb002`."""
    return names[0] if len(names) == 1 else "_".join(_key(names[0]))


def _key(name: str) -> _Key:
    return tuple(word for word in words(name) if not _ROLE.fullmatch(word))


def _by_name(entry: Entry, by_key: dict[_Key, list[Group]]) -> Group | None:
    """The night of the same name anywhere, or in the same folder one whose name begins it."""
    key = _key(bids.recording_of(entry.name))
    for length in range(len(key), 0, -1) if key else [0]:
        named = by_key.get(key[:length], [])
        beside = [night for night in named if night.folder == entry.folder]
        if key and length == len(key):
            candidates = beside or _nearest(entry.folder, named)
        else:  # `night_2` is another night than `night`; `night_scorer2` is not
            candidates = [] if key and key[length].isdigit() else beside
        if len(candidates) > 1:
            exact = [night for night in candidates if entry.name in night.names]
            timed = [night for night in candidates if _shared_s(entry, night) >= 0]
            return next((found[0] for found in (exact, timed) if len(found) == 1), None)
        if candidates:
            return candidates[0]
    return None


def _nearest(folder: Path, nights: list[Group]) -> list[Group]:
    for ancestor in (folder, *folder.parents):
        if inside := [night for night in nights if night.folder.is_relative_to(ancestor)]:
            return inside
    return []


def _by_clock(entry: Entry, nights: list[Group]) -> Group | None:
    if len(nights) == 1:
        fitting = [night for night in nights if _suits_only_night(entry, night)]
    else:
        dated = nights if span_of(entry) else []
        fitting = [night for night in dated if _shared_s(entry, night) >= entry.duration_s / 2]
    if len(fitting) != 1 or entry.subject.contradicts(fitting[0].entries[0].subject):
        return None
    return None if _is_sibling(entry, fitting[0]) else fitting[0]


def _is_sibling(entry: Entry, night: Group) -> bool:
    """Whether the names differ only in a number, as those of two people's nights do."""
    one, other = ("".join(_key(STAMP.sub("", name))) for name in (entry.name, night.names[0]))
    return (
        one != other and re.sub(r"\d", "", one) == re.sub(r"\d", "", other) and bool(one and other)
    )


def _shared_s(entry: Entry, night: Group) -> float:
    span = night.span
    return overlap_s(span_of(entry), span and (span[0] - _LEAD_S, span[1]))


def _suits_only_night(entry: Entry, night: Group) -> bool:
    if span_of(entry) and night.span:
        return _shared_s(entry, night) >= 0
    first = night.entries[0]
    if entry.start is None or first.start is None or not _key(entry.name):
        return not _key(entry.name)  # a name such as `events.csv` points to no other night
    return -_LEAD_S <= seconds_between(first.start, entry.start) <= first.duration_s
