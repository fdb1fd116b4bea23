"""Names compared whatever their case, accents and punctuation."""

import re
import unicodedata
from collections.abc import Iterable


def words(text: str) -> list[str]:
    """`A. Hypopnée_2` gives a, hypopnee, 2."""
    letters = unicodedata.normalize("NFKD", text).casefold()
    return re.findall(r"[^\W_]+", "".join(c for c in letters if not unicodedata.combining(c)))


def squeezed(text: str) -> str:
    return "".join(words(text))


def plain_id(name: str) -> str:
    """An id however it was typed. A spreadsheet turns 007 into 7, but 1-12 is not 11-2."""
    short = re.sub(r"^0*(\d+)(\.0)?$", r"\1", name)
    return "-".join(map(squeezed, re.split(r"(?<=\d)[\W_]+(?=\d)", short))) or name


def printable(text: str) -> str:
    """Text from a file, without the control characters that would act on a terminal."""
    return "".join(c if c.isprintable() else " " for c in text).strip()


def quoted(names: Iterable[str], *, most: int = 12) -> str:
    """A short list of a file's own words, for a message."""
    listed = [f"'{printable(name)[:60]}'" for name in names]
    rest = f" and {len(listed) - most} more" if len(listed) > most else ""
    return ", ".join(listed[:most]) + rest
