"""Which sensor a channel's label names: by its usual spelling, or else by what its words mean.

Case, accents and punctuation do not count, and makers, sites, numbers and units may decorate a
label, as in `PSG_THOR` or `SaO2 finger`. One unknown or unsuitable word leaves the channel without
a sensor, as in `SpO2 quality`. Labels may be in a Romance, Germanic, Nordic or Slavic language,
Finnish, Hungarian, Turkish, Greek, Chinese, Japanese or Korean. The translations are model-written,
and few were checked against real exports.
"""

import re
from collections.abc import Iterator
from functools import lru_cache
from itertools import chain

from sleepnet.io.naming import channel_vocabulary as vocabulary
from sleepnet.io.naming.glossary import Glossary
from sleepnet.io.naming.units import is_unit, plain_unit
from sleepnet.io.naming.words import squeezed, words
from sleepnet.recording import SENSORS

_GLOSSARY = Glossary(vocabulary.TERMS, shortest_part=3)
_LONGEST_LABEL = 80
_BELOW_THE_USUAL = 100
_LOWEST_AUDIO_HZ = 2000
LOWEST_PPG_HZ = 16
_FOREIGN_UNITS = {"ohm", "kohm", "ω", "kω", "h", "db", "rpm"}
_SAMPLING = r"(?i)\.\d+m?s$|(?<!\d)(?<!o)\d+ ?k?hz"  # `Flow.40ms`, `ECG 256Hz`

_OF_TISSUE = r"(?i)(?<![a-z])(c?rc?so2|s[tmvj]o2)"  # regional saturation, far below the blood's

_Match = tuple[str, int, bool]  # the sensor, the rank, and whether the label says only "microphone"


def split_unit(heading: str) -> tuple[str, str]:
    """`SpO2(%)` gives SpO2 and %; `rr_ms` gives rr and ms; `Resp (chest)` has no unit."""
    if len(heading) > 2 * _LONGEST_LABEL:
        return heading, ""
    bracketed = re.fullmatch(r"(.+?)\s*[(\[]([^()\[\]]*)[)\]]\s*", heading)
    found = bracketed or re.fullmatch(r"(.+?)(?:[_ ]+|(?=%))([^_ ]{2,}|[s%])", heading)
    return (found[1], found[2]) if found and is_unit(found[2]) else (heading, "")


@lru_cache(maxsize=4096)
def sensor_of(label: str, *, unit: str = "", rate_hz: float = 0) -> tuple[str, int] | None:
    """The sensor that a label names, and the label's rank among those that do (0 is best)."""
    for sensor, rank, is_microphone in chain(_by_spelling(label), _by_meaning(label)):
        fits_rate = not is_microphone or (rate_hz >= _LOWEST_AUDIO_HZ) == (sensor == "audio")
        fits_rate &= sensor != "ppg" or not 0 < rate_hz < LOWEST_PPG_HZ
        if fits_rate and _fits_unit(sensor, plain_unit(unit)):
            return sensor, rank
    return None


def sensors_among(labels: list[str]) -> frozenset[str]:
    return frozenset(match[0] for label in labels if (match := sensor_of(label)))


def axis_of(label: str) -> int | None:
    """0, 1 or 2 for the label of an accelerometer's x, y or z."""
    found = next(
        filter(None, (re.fullmatch(vocabulary.AXIS, one) for one in _spellings(label))), None
    )
    return "xyz".index(found[1] or found[2]) if found else None


def _spellings(label: str) -> list[str]:
    """A label as it stands; then without its fillers, or its number; then with its unit."""
    name = re.sub(r"\.\d+m?s$", "", split_unit(label[:_LONGEST_LABEL])[0])  # ResMed's period
    bare = [word for word in words(name) if word not in vocabulary.USUAL_FILLERS]
    unnumbered = re.sub(r"(?<=[a-z]{3})\d$| [a-z]?\d+$", "", " ".join(bare))
    return [squeezed(name), "".join(bare), squeezed(unnumbered), squeezed(label)]


def _by_spelling(label: str) -> Iterator[_Match]:
    for demotion, spelling in enumerate(_spellings(label)):
        for sensor in SENSORS:
            for rank, pattern in enumerate(
                vocabulary.USUAL_LABELS.get(sensor, (squeezed(sensor),))
            ):
                if re.fullmatch(pattern, spelling):
                    yield sensor, 2 * rank + bool(demotion), pattern is vocabulary.MICROPHONE


def _by_meaning(label: str) -> Iterator[_Match]:
    """Every word must be known and suit the sensor, so that `SpO2 quality` names none."""
    if len(label) > _LONGEST_LABEL or re.search(_OF_TISSUE, label):
        return
    ideas = set(_GLOSSARY.ideas(re.sub(_SAMPLING, "", label))) - {"filler", "number"}
    for rank, (sensor, needs, allows) in enumerate(vocabulary.PHRASES, _BELOW_THE_USUAL):
        others = ideas - set(allows.split())
        if any(others <= set(each.split()) <= ideas for each in needs.split(",")):
            yield sensor, rank, needs == "microphone"


def _fits_unit(sensor: str, unit: str) -> bool:
    if sensor == "rr" and unit == "bpm":  # a respiratory rate
        return False
    return sensor == "snore" or unit not in _FOREIGN_UNITS
