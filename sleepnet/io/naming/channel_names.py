"""Which sensor a channel's label names."""

import re
from functools import lru_cache

from sleepnet.io.naming.units import is_unit, plain_unit
from sleepnet.io.naming.words import squeezed, words
from sleepnet.recording import SENSORS

_SOUND = r"mic(ro(phone?)?|rofono)?|mikro(fon)?|sound|tracheal(mic|sound)?"
_LOWEST_AUDIO_HZ = 2000

# For each sensor, the labels that name it, best first.
_PATTERNS = {
    "spo2": (
        r"s[pa]?[o0]2(sat|pct|percent)?|o2sat(uration)?|osat|sat|(oxygen|blood)?saturation(o2)?"
        r"|oxygen(level)?|bloodoxygen(level)?|(sauerstoff)?sa?e?ttigung|saturacion",
        r"spo2bb",
    ),
    "pulse": (
        r"pulse?(rate)?|pr|pulsfrequenz|pouls|pulso",
        r"(derived|d)?(hr|heartrate)|hrate|bpm|herzfrequenz|fc|frequencecardiaque"
        r"|frecuenciacardiaca",
    ),
    "rr": (r"rri?|rrintervals?|ibi",),
    "co2": (r"co2(wave)?|cap(no(gram|graphy)?)?|etco2wave", r"p?etc[o0]2|co2endtidal", r"tcp?co2"),
    "airflow": (
        r"nasal(p|pres|press|pressure)?|(nasal)?cann?ula(flow)?|ptaf|naf|pflow|pressureflow",
        r"(air|nasal|oral|n)?flow(nasal|patient|th|pr)?|air|newair|oronasal|respn"
        r"|fluss|atemfluss|flux|debit|flujo",
        r"(oral|nasal|flow)?therm(istor|ocouple)?(flow)?|nasaloral",
        r"(c|c?pap|mask)(patient)?flow",
        r"(rip|x)flow",
    ),
    "thorax": (r"(rip)?(tho(r(ax|ac|acic)?)?|chest)|ribcage|torax|brust|respc",),
    "abdomen": (r"(rip)?abd(o(m(en|inal)?)?)?|bauch|respa",),
    "rip_sum": (r"(rip|x)?sum(me)?(rips?)?|thorabdo",),
    "snore": (r"snor(e|ing)|schnarch(en)?|ronflements?|ronquidos?", r"pressuresnore", _SOUND),
    "ecg": (
        r"e[ck]g|(e[ck]g)+(ii|2)|mlii",
        r"(e[ck]g(\d[ab]?|i{1,3}|[lr]|v\d?|av[rlf])?)+(avg)?",
        r"ml(i|iii)|mcl\d|ii|v[1-6]",
    ),
    "audio": (r"audio", _SOUND),
    "edr": (r"edr",),
}
# Words that say how a channel was wired or exported, not what it measures.
_FILLERS = {"resp", "res", "effort", "eeg", "eg", "cu", "nk", "signal", "type", "ref", "reference"}
_FILLERS |= {"movement", "belt", "cal", "re"}
_FOREIGN_UNITS = {"ohm", "kohm", "ω", "kω", "h", "db", "rpm"}


def split_unit(heading: str) -> tuple[str, str]:
    """`SpO2(%)` gives SpO2 and %; `rr_ms` gives rr and ms; `Resp (chest)` has no unit."""
    bracketed = re.fullmatch(r"(.+?)\s*[(\[]([^()\[\]]*)[)\]]\s*", heading)
    found = bracketed or re.fullmatch(r"(.+?)(?:[_ ]+|(?=%))([^_ ]{2,}|[s%])", heading)
    return (found[1], found[2]) if found and is_unit(found[2]) else (heading, "")


@lru_cache(maxsize=4096)
def sensor_of(label: str, *, unit: str = "", rate_hz: float = 0) -> tuple[str, int] | None:
    """The sensor that a label names, and the label's rank among those that do (0 is best)."""
    name = re.sub(r"\.\d+m?s$", "", split_unit(label[:80])[0])  # ResMed appends the period
    bare = [word for word in words(name) if word not in _FILLERS]
    unnumbered = re.sub(r"(?<=[a-z]{3})\d$| [a-z]?\d+$", "", " ".join(bare))
    for demotion, spelling in enumerate((squeezed(name), "".join(bare), squeezed(unnumbered))):
        for sensor in SENSORS:
            for rank, pattern in enumerate(_PATTERNS.get(sensor, (sensor,))):
                if re.fullmatch(pattern, spelling) and _suits(sensor, pattern, unit, rate_hz):
                    return sensor, 2 * rank + bool(demotion)
    return None


def _suits(sensor: str, pattern: str, unit: str, rate_hz: float) -> bool:
    if pattern is _SOUND and (rate_hz >= _LOWEST_AUDIO_HZ) != (sensor == "audio"):
        return False
    if sensor == "rr" and plain_unit(unit) == "bpm":  # a respiratory rate
        return False
    return sensor == "snore" or plain_unit(unit) not in _FOREIGN_UNITS


def sensors_among(labels: list[str]) -> frozenset[str]:
    return frozenset(match[0] for label in labels if (match := sensor_of(label)))
