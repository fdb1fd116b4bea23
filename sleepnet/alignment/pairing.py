"""Which of the reference's nights a device's night may be."""

from collections.abc import Sequence
from datetime import datetime

from sleepnet.io import Source
from sleepnet.io.clock import DAY_S, EARLIEST_UNIX_S, is_dated
from sleepnet.io.naming.words import plain_id, words


def candidates(devices: Sequence[Source], references: Sequence[Source]) -> dict[str, list[Source]]:
    """By a device's night, the reference of its name, or else those within half a day of it.

    A word that all of one side's names have, such as `watch`, is no part of a name.
    """
    if len(devices) == len(references) == 1:
        return {devices[0].id: [*references]}
    ours, theirs = _names(devices), _names(references)
    named = {x.id: [one for one in references if ours[x.id] & theirs[one.id]] for x in devices}
    taken = {one.id for own in named.values() for one in own}
    spare = [one for one in references if one.id not in taken]
    return {x.id: named[x.id] or [one for one in spare if _is_near(x, one)] for x in devices}


def _names(sources: Sequence[Source]) -> dict[str, set[str]]:
    common = set.intersection(*({*words(one.id)} for one in sources)) if sources[1:] else set()
    return {
        one.id: {plain_id(one.id), plain_id(" ".join(x for x in words(one.id) if x not in common))}
        - {""}
        for one in sources
    }


def _is_near(one: Source, other: Source) -> bool:
    ours, theirs = _span(one), _span(other)
    return bool(ours and theirs and max(ours[0], theirs[0]) - min(ours[1], theirs[1]) < DAY_S / 2)


def _span(source: Source) -> tuple[float, float] | None:
    """In seconds since 1970, in whatever time zone its clock keeps."""
    spans = []
    for entry in (entry for entry in source.entries if not entry.is_scoring):
        is_on_a_date = entry.start and is_dated(entry.start)
        first_s = (
            (entry.start - datetime(1970, 1, 1)).total_seconds()
            if entry.start and is_on_a_date
            else entry.origin_s
        )
        spans += [first_s, first_s + entry.duration_s] * (first_s > EARLIEST_UNIX_S)
    return (min(spans), max(spans)) if spans else None
