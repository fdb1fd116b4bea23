"""What scorers' names for events and stages mean, in English, French, German and Spanish."""

import re
from functools import lru_cache

from sleepnet.io.naming.words import words
from sleepnet.recording import EventKind, Stage

_STAGES = {
    Stage.WAKE: r"w|wake|awake|s0|eveil|wach|vigilia|despierto",
    Stage.N1: r"(n|s|n(on)?rem)1",
    Stage.N2: r"(n|s|n(on)?rem)2",
    Stage.N3: r"(n|s|n(on)?rem)[34]",
    Stage.REM: r"r|rem|s5|paradoxal",
}
_STAGE_WORDS = r"sleep|stage|stade|sommeil|schlaf|stadium|fase|sueno"
_TYPES = {
    EventKind.MIXED: r"mix(ed|te|ta)?|gemischte?",
    EventKind.OBSTRUCTIVE: r"obs(tr(u[ck]t(i[vf][ea]?)?)?)?",
    EventKind.CENTRAL: r"[cz]entr(ale?)?|cnt|clearairway",
}
_INITIALS = {"o": EventKind.OBSTRUCTIVE, "c": EventKind.CENTRAL, "z": EventKind.CENTRAL}
_INITIALS |= {"m": EventKind.MIXED, "g": EventKind.MIXED}
_SHORT_HYPOPNEA = rf"[ocm]?h|(obs|[ocm])?hypo?[ocm]?|h(yp)?({'|'.join(_TYPES.values())})"
_DOUBT = r"\b(no|not|non|kein|keine|sin|index|possible|excluded|deleted|alarm|end|ends)\b"
# Names that scoring programs write and that say nothing about apneas or stages.
_IRRELEVANT = re.compile(
    r"(a|\?|m|mt|mj|lm|pb|possible|up|left|right|dos|gauche|droite|debout|ventre|links|rechts)$"
    r"|.*(artefa[ck]t|artifact|movement|mouvement|bewegung|movimiento|position|plm|snor|ronfl"
    r"|schnarch|ronquid|light|licht|lumiere|recording|analys|unscored|notscored|cardia"
    r"|bodyevent|notification|avertissement|warning|supine|prone|upright"
    r"|impedance|calibration|mcap|ruckenlage|bauchlage|supino)"
)


@lru_cache(maxsize=4096)
def meaning_of(name: str) -> Stage | EventKind | None:
    """A stage, a kind of event, OTHER for a name not understood, or None for a harmless one."""
    spaced = " ".join(words(name[:200].split("|")[0]))  # NSRR writes `concept|own name`
    stage = re.sub(_STAGE_WORDS, "", joined := spaced.replace(" ", ""))
    for code, pattern in _STAGES.items():
        if re.fullmatch(pattern, stage) or (stage != joined and re.fullmatch(pattern, f"s{stage}")):
            return code
    # `Hypopnea with arousal` is a hypopnea, but `Apnea arousal` is an arousal.
    subject = re.split(r" (?:with|w|avec|mit|con|\d+) ", spaced)[0]
    if not re.search(_DOUBT, subject) and (kind := _event(subject)):
        return kind
    is_harmless = not stage or _IRRELEVANT.match(stage) or joined.startswith("sleepnet")
    return None if is_harmless and not re.search(r"pn[eo][aeo]?\b", spaced) else EventKind.OTHER


def _event(spaced: str) -> EventKind | None:
    joined = spaced.replace(" ", "")
    if re.search(r"arousal|microeveil|microdespertar|weckreaktion|^rera$", joined):
        return EventKind.AROUSAL
    if re.search(r"desat|entsa?e?ttigung", joined):
        return EventKind.DESATURATION
    if re.search(r"h[yi]popn", joined) or re.fullmatch(_SHORT_HYPOPNEA, joined):
        return EventKind.HYPOPNEA
    is_apnea = re.search(r"apn(ea|oe|ee)", joined)
    for kind, pattern in _TYPES.items():
        if (
            re.search(pattern, joined)
            if is_apnea
            else re.fullmatch(f"(a|ap)?({pattern})a?", joined)
        ):
            return kind
    if initial := re.fullmatch(r"([oczmg])(?:s?a|apn\w+)|apn(?:ea|oea?|ee)([oczmg])", joined):
        return _INITIALS[initial[1] or initial[2]]
    return EventKind.APNEA if is_apnea else None
