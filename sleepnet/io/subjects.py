"""The patient in a file's header, as salted hashes that can be compared but not shown."""

import hashlib
import math
import os
import re
from dataclasses import dataclass, field
from datetime import date, datetime

from sleepnet.io.clock import is_dated
from sleepnet.io.naming.words import squeezed, words
from sleepnet.io.text.dates import read_dates

# New in each process: a digest of a short code would otherwise be undone by trying every code.
_SALT = os.urandom(16)
_DATE = r"\d{1,2}[-./](?:\d\d?|[a-z]{3})[-./]\d{2,4}|\d{4}-\d\d-\d\d"
_EDF_PLUS = re.compile(rf"(?i)(.+?) ([mfx]) (x|{_DATE})(?: (\S+).*)?")
_SEX = r"[mfw]|(fe)?male|(wo)?man"
_PLACEHOLDER = re.compile(
    r"x+|an+on[a-z]*0*|pseudonym[a-z]*|de|(de)?identified|deid|redacted|removed|withheld|hidden"
    r"|unknown|unbekannt|inconnu|desconocido|none|null|nan|na|n|a|no|not|non|empty|blank|default"
    r"|available|applicable|specified|unspecified|undefined|dummy|test|demo|example|sample"
    r"|(no|first|last|sur)?name|first|last|id|code|local|identification|data|info|information"
    rf"|(patient|subject|participant|paciente)(id|code|name)?|john|jane|doe|nn|confidential|private|sex|age|gender|years?|\d+y(rs?|ears?)?|{_SEX}"
)
_STATED_AGE = re.compile(
    r"(?i)(?<![^\s_,])(\d\d?) ?(?:yrs?|years?|yo)(?![a-z])|(?<![a-z])age[ :=_]+(\d\d?)(?=[,;]|$)"
)
# Where programs' clocks begin, and what anonymisers write.
_FILLER_DATES = {date(1899, 12, 30), *(date(year, 1, 1) for year in (1900, 1970, 1985, 2000))}
_FILLER_NUMBER = re.compile(r"[x0]*|9{4,}|12345(6(7(890?)?)?)?")


@dataclass(frozen=True, repr=False)
class Subject:
    """Hashes of a patient's identifying fields. Each is empty where the file does not give it."""

    code: str = ""
    sex: str = ""
    birth: str = ""
    name: frozenset[str] = field(default_factory=frozenset)  # its words, in any order
    number: int | None = None  # the last one in the code, which may only count patients
    has_birthday: bool = False  # unlike the first of January, to which anonymisers move births
    is_label: bool = False  # whether `code` is a BIDS label, and not from a header

    def contradicts(self, other: "Subject") -> bool:
        """Whether a field that both files give shows that they are two people."""
        pairs = ((self.code, other.code), (self.sex, other.sex), (self.birth, other.birth))
        if any(mine and theirs and mine != theirs for mine, theirs in pairs):
            return True
        may_have_married = self.has_birthday and other.has_birthday
        return bool(self.name and other.name) and not (self.name & other.name or may_have_married)


def subject_of(identification: str) -> Subject:
    """Parse EDF's patient field: `code sex birthdate name` in EDF+, and free text in EDF."""
    found = _EDF_PLUS.fullmatch(identification)
    code, sex, birth, name = found.groups("") if found else (identification, "x", "x", "")
    if _is_placeholder(code):  # free text such as `Male 54` still tells two files apart
        code, name = "", name if found else squeezed(code).strip("x0")
    sex, birth = ("" if text.lower() == "x" else squeezed(text) for text in (sex, birth))
    has_birthday = bool(birth) and not birth.startswith(("01jan", "0101"))
    numbers = re.findall(r"\d{1,18}", code)
    if not code and has_birthday and not _is_placeholder(name):
        code = f"{name} {birth}"
    return Subject(
        code=digest(re.sub(r"(?<!\d)0+(?=\d)", "", "-".join(words(code)))),
        sex=digest(sex),
        birth=digest(birth),
        name=frozenset(digest(word) for word in words(name) if word.strip("x")),
        number=int(numbers[-1]) if numbers else None,
        has_birthday=has_birthday,
    )


def age_of(identification: str, start: datetime | None) -> float | None:
    """The age in years from EDF's patient field: by its birth date, or words such as `Male_7yr`.

    It is cut to a tenth, so that it does not give the birthday away.
    """
    found = _EDF_PLUS.fullmatch(identification)
    text = found[3] if found else next(iter(re.findall(f"(?i){_DATE}", identification)), "")
    # Without a header's own field for it, a date may be the night's, and 01/02 either way round.
    [birth], is_certain = read_dates([text], day_first=bool(found))
    is_a_birth = (found or re.search(r"(?i)dob|born|birth|geb", identification)) and is_certain
    if is_a_birth and birth and start and is_dated(start) and re.search(r"\d{4}", text):
        days = (start.date() - birth).days
        if 0 < days < 125 * 365 and _FILLER_DATES.isdisjoint({birth, start.date()}):
            years = start.year - birth.year - (start.timetuple()[1:3] < birth.timetuple()[1:3])
            return years + min(max(math.floor(10 * (days / 365.25 - years)), 0), 9) / 10
    stated = _STATED_AGE.search(identification)
    return (float(stated[1] or stated[2]) or None) if stated else None


def digest(text: str) -> str:
    return text and hashlib.blake2b(text.encode(), key=_SALT, digest_size=16).hexdigest()


def _is_placeholder(code: str) -> bool:
    """Whether it is what an anonymiser leaves, or describes a person without naming one."""
    told = words(re.sub(f"(?i){_DATE}", " ", code))
    rest = "".join(word for word in told if not _PLACEHOLDER.fullmatch(word))
    is_age = re.fullmatch(r"\d\d?", rest) and any(re.fullmatch(_SEX, word) for word in told)
    return not rest or bool(is_age or _FILLER_NUMBER.fullmatch("".join(told)))
