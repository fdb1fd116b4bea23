"""Copies of a night are one night, and nights that share a recording are one person's."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from sleepnet.fingerprint import Fingerprints, has_same_signals, share_a_stretch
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
    start: str | None
    is_scored: bool
    facts: Facts

    @property
    def merit(self) -> tuple[int, ...]:
        """Of several copies, the one with most to it is kept."""
        told = (self.facts.scores_the_night, self.facts.age is not None, self.is_named)
        return self.is_scored, len(self.fingerprint.split()), *told

    def may_be(self, other: "Identity") -> bool:
        """Given alike fingerprints. Short or regular signals give way to anything else known."""
        pairs = [(self.start, other.start), (self.facts, other.facts)]
        differ = any(len(set(pair) - {None, Facts()}) > 1 for pair in pairs)
        are_told_apart = differ or (self.is_named and other.is_named)
        return not are_told_apart or share_a_stretch(self.fingerprint, other.fingerprint)


def without_copies(nights: Sequence[Identity]) -> tuple[dict[str, str], dict[str, str]]:
    """By id, the person of each night that is kept, and why each of the others is left out."""
    ranked = sorted(nights, key=lambda one: one.merit, reverse=True)
    known, kept = Fingerprints(one.fingerprint for one in nights), defaultdict[str, list](list)
    # Each person leads to itself, or to one that is the same and has a better name.
    spellings: dict[str, str] = {}
    for one in sorted(ranked, key=lambda one: one.is_named, reverse=True):
        spellings.setdefault(plain_id(one.person), one.person)
    names = list(spellings.values())
    places, leads = {key: at for at, key in enumerate(spellings)}, list(range(len(names)))

    def first(night: Identity) -> int:
        at = places[plain_id(night.person)]
        while leads[at] != at:
            at = leads[at]
        return at

    left_out = {}
    for night in ranked:
        alike = (one for like in sorted(known.like(night.fingerprint)) for one in kept[like])
        for other in filter(night.may_be, alike):
            better, worse = sorted((first(night), first(other)))
            leads[worse] = better
            is_as_long = abs(night.seconds - other.seconds) <= _PADDING_S
            if is_as_long and has_same_signals(night.fingerprint, other.fingerprint):
                left_out[night.id] = f"It is a copy of {other.id}, which is used."
                break
        kept[night.fingerprint] += [night] * (night.id not in left_out)
    return {one.id: names[first(one)] for one in nights if one.id not in left_out}, left_out
