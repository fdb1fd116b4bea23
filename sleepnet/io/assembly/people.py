"""Which nights are one person's, by their cohort's ids, patient codes and BIDS labels.

Nights with one EDF patient code are one person's, unless the sex, birth date or name differ. In
plain EDF the whole patient field is the code, and without a code a name with a birthday serves as
one. Placeholders such as `X`, `0` or `Male 54` join nobody, nor does a word on all of a folder's
nights when those overlap in time. Across datasets, a small number such as `P01` may only count each
hospital's own patients, so it joins nights only with the same birthday or night id.
"""

import logging
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from pathlib import Path

from sleepnet.io.assembly.grouping import Group, overlap_s
from sleepnet.io.assembly.source import Source

log = logging.getLogger(__name__)

_LONGEST_COUNT = 20  # up to which any hospital may have numbered its patients


@dataclass(frozen=True, eq=False)
class Sleeper:
    """A night's source, and the name that it goes by."""

    source: Source
    name: str
    home: Path  # the folder that was given, within which codes are one hospital's

    @property
    def listed(self) -> str | None:
        """The person that a manifest gives it."""
        return self.source.listed.person


def persons_of(sleepers: Sequence[Sleeper]) -> dict[Source, str]:
    """For each unlisted night with a code or a cohort's id, its person.

    That is the one whom a manifest gives their other nights, or else the one in the id, or else
    the name of the first night, so that no code is shown.
    """
    persons = _by_code([one for one in sleepers if not one.source.person])
    by_id = defaultdict(list)
    for one in sleepers:
        if person := one.source.person:
            by_id[person].append(one)
    for person, nights in by_id.items():
        listed = {one.listed for one in nights if one.listed}
        name = listed.pop() if len(listed) == 1 else person
        persons |= {one.source: name for one in nights if not one.listed}
    return persons


def _by_code(sleepers: Sequence[Sleeper]) -> dict[Source, str]:
    sizes = Counter(one.home for one in sleepers)
    by_code = defaultdict(list)
    for one in sorted(sleepers, key=lambda one: one.name):
        if one.source.subject.code:
            by_code[one.source.subject.code].append(one)
    codes_in = Counter(home for alike in by_code.values() for home in {one.home for one in alike})
    persons, recounted = dict[Source, str](), []
    for alike in by_code.values():
        if codes_in[alike[0].home] == 1 and _is_a_cohorts_label(alike):
            continue
        people: list[list[Sleeper]] = []
        for one in alike:
            own = next((p for p in people if all(_may_be(one, o, sizes) for o in p)), None)
            people.append([one]) if own is None else own.append(one)
        recounted += [nights[0].name for nights in people if len(people) > 1]
        for nights in people:
            listed = {one.listed for one in nights if one.listed}
            person = listed.pop() if len(listed) == 1 else None if listed else nights[0].name
            persons |= {one.source: person for one in nights if person and not one.listed}
    if recounted:
        log.warning(
            f"{', '.join(recounted[:2])}{' and others' * (len(recounted) > 2)} have one patient "
            "code but count as different people, since their headers differ or each folder "
            "numbers its own patients. If they are the same, say so in a manifest."
        )
    return persons


def _is_a_cohorts_label(alike: Sequence[Sleeper]) -> bool:
    """A word, such as the study's name, on nights that one person cannot have slept."""
    subject = alike[0].source.subject
    if subject.number is not None or subject.is_label:
        return False
    spans = [Group(list(one.source.entries)).span for one in alike[:50]]
    return 2 * sum(overlap_s(*pair) > 0 for pair in combinations(spans, 2)) > len(spans)


def _may_be(one: Sleeper, other: Sleeper, sizes: Counter[Path]) -> bool:
    """Whether two nights with one code are one person's."""
    mine, theirs = one.source.subject, other.source.subject
    if mine.contradicts(theirs):
        return False
    longest = max(_LONGEST_COUNT, 2 * min(sizes[one.home], sizes[other.home]))
    is_a_count = mine.number is not None and mine.number <= longest
    is_confirmed = (mine.has_birthday and theirs.has_birthday) or one.source.id == other.source.id
    return one.home == other.home or is_confirmed or not is_a_count
