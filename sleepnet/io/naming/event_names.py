"""What a scorer's name for a mark means: a stage, a kind of event, or nothing of concern.

A compound name means what its head does: `Hypopnea (desat)` is a hypopnea, and `Apnea arousal` an
arousal. What follows `|` or `@@` is ignored. `RERA` is an arousal, and stage 4 is N3. Movements,
positions, snores, artefacts, flow limitation, periodic breathing and UCDDB's `POSSIBLE` are no
event. `Respiratory event`, `Possible apnea` and unknown names are not understood.

NSRR's `Unsure` is read as its cohort documents it: a hypopnea in MESA, MrOS, CCSHS and ABC, and a
mixed apnea in CHAT. In any other cohort it is not understood.
"""

import re
from collections.abc import Collection
from functools import lru_cache
from itertools import groupby, pairwise, takewhile

from sleepnet.io.naming import event_vocabulary as vocabulary
from sleepnet.io.naming.glossary import ENDING, UNKNOWN, Glossary, folded
from sleepnet.recording import EventKind, Stage

_GLOSSARY = Glossary(vocabulary.TERMS, shortest_part=5)
_STAGES, _STAGES_WITH_A_WORD = (
    {folded(name): stage for stage, names in table.items() for name in names.split()}
    for table in (vocabulary.STAGES, vocabulary.STAGES_WITH_A_WORD)
)
_STAGE_WORDS = "|".join(sorted(map(folded, vocabulary.STAGE_WORDS.split()), key=len, reverse=True))
_LONGEST_NAME = 200

_RESPIRATORY = {"apnea", "hypopnea"}
_TYPES = {"obstructive", "central", "mixed"}
_INITIALS = {"o": "obstructive", "c": "central", "m": "mixed"}
_SEQUELS = {"arousal", "desaturation"}
_LINKS = {"with", "detail"}
_HARMLESS = {"harmless", "limb", "benign", "artifact"}
_UNEXPLAINED = {UNKNOWN, "episode"}
# Any other word makes an abbreviation doubtful: `Ch 2` is a channel.
_BESIDE_SHORT = {"short", "percent", "setting", *_RESPIRATORY, *_TYPES, *_INITIALS}
_BESIDE_SHORT |= _SEQUELS | _LINKS


@lru_cache(maxsize=4096)
def meaning_of(name: str) -> Stage | EventKind | None:
    """A stage, a kind of event, OTHER for a name not understood, or None for a harmless one."""
    # NSRR writes `concept|own name`, and EDF+ `name@@channel`.
    name = re.split(r"\||@@", name[:_LONGEST_NAME])[0]
    if (stage := _stage(name)) is not None:
        return stage
    if folded(name) in vocabulary.HARMLESS_NAMES:
        return None
    ideas = _ideas(name)
    if _RESPIRATORY.intersection(ideas):
        return _respiratory(ideas)
    if sequel := _sequel(ideas):
        return sequel
    if not _is_harmless(ideas):
        return EventKind.OTHER
    head = re.split(r"[(\[]", name)[0].strip()  # as in `N2 (supine)`; a lone R may be a side
    return _stage(head) if len(head) > 1 else None


@lru_cache(maxsize=4096)
def is_unscored_epoch(name: str) -> bool:
    """Whether a mark stands where a stage would, as `Unscored`, `MT` and `Sleep stage ?` do."""
    name = re.split(r"\||@@", name[:_LONGEST_NAME])[0]
    code, is_called_stage = re.subn(_STAGE_WORDS, "", folded(name))
    is_no_stage = is_called_stage and meaning_of(name) is None and len(code) < 2
    return bool(is_no_stage) or code in map(folded, vocabulary.UNSCORED_EPOCHS.split())


def _stage(name: str) -> Stage | None:
    # The first is the name of an ontology, as in NSRR's `SDO:NonRapidEyeMovementSleep-N1`.
    plain = folded(re.sub(r"(?i)^s[dr]o:", "", name)).replace("rapideyemovement", "rem")
    code, is_called_stage = re.subn(_STAGE_WORDS, "", plain)
    code = re.sub(r"^n(on)?rem(?=[ns]\d)", "", code)
    return _STAGES.get(code, _STAGES_WITH_A_WORD.get(code) if is_called_stage else None)


def _ideas(name: str) -> list[str]:
    name = re.sub(r"(?i)\b(non-?)?desaturating\b", "", name)  # which only describes a hypopnea
    ideas = _GLOSSARY.ideas(re.sub(r" [-–] ", ":", name))
    for at, (idea, following) in enumerate(pairwise(ideas)):
        if idea == "doubt" and following in _SEQUELS:  # `Hypopnea no desat` is surely a hypopnea
            ideas[at : at + 2] = "detail", "setting"
    # `Obstructive` and `A. Mixte` are apneas, but `Obstructive event` may be a hypopnea.
    is_bare_type = any(_clause(ideas) - {"a"} == {kind} for kind in _TYPES)
    is_apnea = is_bare_type and (_RESPIRATORY | _UNEXPLAINED).isdisjoint(ideas)
    return ["apnea", *ideas] if is_apnea else ideas


def _clause(ideas: list[str], ends: Collection[str] = _LINKS) -> set[str]:
    return set(takewhile(lambda idea: idea not in ends, ideas))


def _parts(ideas: list[str]) -> list[list[str]]:
    """The things that a name joins, as in `Snore + flow reduction`."""
    return [list(part) for is_link, part in groupby(ideas, "with".__eq__) if not is_link]


def _respiratory(ideas: list[str]) -> EventKind:
    """For a name with an apnea or a hypopnea in it, which need not be what is marked."""
    at = next(at for at, idea in enumerate(ideas) if idea in _RESPIRATORY)
    before, present = set(ideas[:at]), set(ideas)
    beside = _clause(ideas[at:], ends={*_LINKS, "number", "percent"})
    if "with" in before and not before <= {"with", "breathing", *_TYPES, ENDING}:
        return EventKind.OTHER  # `Arousal + hypopnea`: the hypopnea may have a mark of its own
    if sequels := before & _SEQUELS or beside & {"arousal"}:
        return EventKind(min(sequels))  # `Arousal (apnea)`, `Apnea arousal`
    if (
        present & {"doubt", "artifact"}
        or (before | beside) & {"desaturation", "limb"}  # `Hypopnea desat` may be either
        or ("short" in before and not present <= _BESIDE_SHORT)
    ):
        return EventKind.OTHER
    if "hypopnea" in present:
        return EventKind.APNEA if "apnea" in present else EventKind.HYPOPNEA
    return _type_of_apnea(present)


def _type_of_apnea(ideas: set[str]) -> EventKind:
    types = ideas & _TYPES
    if not types and ideas.isdisjoint({UNKNOWN, "number"}):  # `APNEA-C`, but not `Apnea C3`
        types = {_INITIALS[idea] for idea in ideas if idea in _INITIALS}
    return EventKind(types.pop()) if len(types) == 1 else EventKind.APNEA


def _sequel(ideas: list[str]) -> EventKind | None:
    """An arousal or a desaturation, if that is what the name marks."""
    head = _clause(ideas, ends={"with"}) if _is_harmless(ideas) else _clause(ideas)
    if not head & _SEQUELS or head & {"doubt", "artifact"}:
        return None
    kind = EventKind(min(head & _SEQUELS))
    # An arousal is often named for its cause, as in `Respiratory event arousal`.
    rest = _parts(ideas)[1:] if kind is EventKind.AROUSAL else _parts(ideas)
    is_mixed_up = any("suspect" in part or {"breathing", "episode"} <= set(part) for part in rest)
    return EventKind.OTHER if is_mixed_up else kind


def _is_harmless(ideas: list[str]) -> bool:
    """An unknown word is excused by a harmless one before it or in its clause."""
    for part in _parts(ideas):
        at = next((at for at, idea in enumerate(part) if idea in _UNEXPLAINED), None)
        is_excused = at is None or _HARMLESS & {*part[:at], *_clause(part[at:])}
        if _may_be_respiratory(set(part)) or not is_excused:
            return False
    return not {*_HARMLESS, *_SEQUELS, "aspect", "setting"}.isdisjoint(ideas)


def _may_be_respiratory(ideas: set[str]) -> bool:
    """Breathing is of no concern only if the name says why, as `Respiratory artifact` does."""
    is_explained = ideas & {"artifact", "benign", "aspect"} and not ideas & {*_UNEXPLAINED, "doubt"}
    return bool(ideas & {"suspect", *_TYPES} or ("breathing" in ideas and not is_explained))
