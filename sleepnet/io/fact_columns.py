"""Which column of a table of nights says who slept, and which says their age."""

import re
from collections.abc import Sequence

from sleepnet.errors import SleepNetError
from sleepnet.io.naming.words import quoted, squeezed, words
from sleepnet.io.text.table import Column, is_named

_WHO = (
    r"(study)?(person|patient|subject|participant|individual|volunteer|child|sleeper|user|proband"
    r"|paciente|sujet|pat|pt|subj|sub)(en|s)?"
)
_KEY = r"(id(entifier)?|no|nr|num|number|nummer|code|key|ref|label|name)"
PERSON = rf"{_WHO}(study)?{_KEY}{{0,2}}|{_KEY}(of)?{_WHO}|pid|mrn|medicalrecord{_KEY}"
_MAYBE_PERSON = (
    rf".*{_WHO}{_KEY}|{_WHO}initials|((study|case|hospital|full|first|last|family|sur)?{_KEY})"
    r"|case|initials|who"
)
_IN_A_YEAR = {
    "years?|yrs?|y|jahren?|an(o?s)?": 1,
    "months?|mos?|m": 12,
    "weeks?|wks?": 365.25 / 7,
    "days?|d": 365.25,
}
_UNIT = rf"(in)?({'|'.join(_IN_A_YEAR)})(old)?"
_WHEN = (
    r"(at|on)?(the)?(timeof)?(the)?(sleep)?"
    r"(study|psg|polysomnography|record(ing)?|night|visit|session|scan|test|exam|measurement)"
)
_AGE = rf"({_WHO})?({_WHEN})?(age|alter|edad)(?P<unit>{_UNIT})?({_WHEN})?(?P<last>{_UNIT})?"
_MAYBE_AGE = r"age(s|d|group|band|range|cat.*|at.*)?|alter|edad|[dy]ob|born|.*birth(date|day)?"


def ages_in_a_year(name: str) -> float | None:
    """Such as 12 for a column `Age (months)`. None if it is not plainly the age on that night."""
    if not (found := re.fullmatch(_AGE, squeezed(re.sub(r"[(\[][\W\d]*[)\]]", "", name[:80])))):
        return None
    told = found["unit"] or found["last"] or "y"
    return next(n for unit, n in _IN_A_YEAR.items() if re.fullmatch(f"(in)?({unit})(old)?", told))


def may_be_fact(name: str) -> bool:
    return _may_be_age(name) or is_named(name, _MAYBE_PERSON)


def _may_be_age(name: str) -> bool:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z\d])", " ", name[:80])
    is_of_birth = bool(re.search(r"(?i)birth.?(weight|place|order|country)", name))
    return not is_of_birth and any(re.fullmatch(_MAYBE_AGE, word) for word in words(spaced))


def person_columns(columns: Sequence[Column]) -> list[Column]:
    """Those that plainly name the person, ids before names. One called `person` stands alone.

    Without any, a column that may do so is refused if it would make two nights one person's.
    """
    plain = [one for one in columns if is_named(one.name, PERSON)]
    exact = [one for one in plain if is_named(one.name, "person")]
    for one in () if plain else columns:
        if is_named(one.name, _MAYBE_PERSON) and one.cells.drop_nulls().is_duplicated().any():
            raise ambiguous([one], "person")
    return exact[:1] or sorted(plain, key=lambda one: is_named(one.name, ".*name.*"))


def age_columns(columns: Sequence[Column]) -> list[Column]:
    """Those that plainly give the age on the night. Without any, one that may do so is refused."""
    plain = [one for one in columns if ages_in_a_year(one.name)]
    if not plain and (doubtful := [one for one in columns if _may_be_age(one.name)]):
        raise ambiguous(doubtful, "age")
    return plain


def ambiguous(columns: Sequence[Column], fact: str) -> SleepNetError:
    asked = {"person": "who slept", "age": "the age in years on that night"}[fact]
    return SleepNetError(
        f"{columns[0].path}: it is not clear whether {quoted(one.name for one in columns)} gives "
        f"{asked}. Keep one column for that, called {fact}, and rename or remove any other."
    )
