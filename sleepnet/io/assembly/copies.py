"""Copies of a night are one night, and nights that share a recording are one person's."""

from collections.abc import Sequence
from dataclasses import dataclass

from sleepnet.fingerprint import Fingerprints, has_same_signals
from sleepnet.io.naming.words import plain_id
from sleepnet.recording import Facts

_PADDING_S = 30  # a format may fill up its last record


@dataclass(frozen=True, kw_only=True)
class Identity:
    """What tells a night from others. `is_named` is whether anything said who the `person` is."""

    id: str
    person: str
    is_named: bool
    fingerprint: str
    seconds: int
    is_scored: bool
    facts: Facts

    @property
    def merit(self) -> tuple[int, ...]:
        """Of several copies, the one with most to it is kept."""
        told = (self.facts.scores_the_night, self.facts.age is not None, self.is_named)
        return self.is_scored, len(self.fingerprint.split()), *told


def without_copies(nights: Sequence[Identity]) -> tuple[dict[str, str], dict[str, str]]:
    """By id, the person of each night that is kept, and why each of the others is left out."""
    known = Fingerprints(one.fingerprint for one in nights)
    alike: dict[str, list[Identity]] = {}
    for one in sorted(nights, key=lambda one: one.merit, reverse=True):
        alike.setdefault(one.fingerprint, []).append(one)
    # Each spelling of a person leads to an earlier one, or to itself.
    ranked = sorted(nights, key=lambda one: (one.is_named, one.merit), reverse=True)
    names = {plain_id(one.person): one.person for one in reversed(ranked)}
    places = {plain_id(one.person): at for at, one in reversed([*enumerate(ranked)])}
    leads = {name: name for name in names}

    def first(night: Identity) -> str:
        name = plain_id(night.person)
        while leads[name] != name:
            name = leads[name]
        return name

    kept, left_out = set[str](), {}
    for night in sorted(nights, key=lambda one: one.merit, reverse=True):
        for other in (one for like in sorted(known.like(night.fingerprint)) for one in alike[like]):
            earlier, later = sorted((first(night), first(other)), key=places.__getitem__)
            leads[later] = earlier
            is_as_long = abs(night.seconds - other.seconds) <= _PADDING_S
            is_copy = is_as_long and has_same_signals(night.fingerprint, other.fingerprint)
            if is_copy and other.id in kept:
                left_out[night.id] = f"{night.id}: is a copy of {other.id}, which is used."
        kept |= {night.id} - left_out.keys()
    return {one.id: names[first(one)] for one in nights if one.id in kept}, left_out
