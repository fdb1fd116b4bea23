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


def printable(text: str) -> str:
    """Text from a file, without the control characters that would act on a terminal."""
    return "".join(c if c.isprintable() else " " for c in text).strip()


def quoted(names: Iterable[str], *, most: int = 12) -> str:
    """A short list of a file's own words, for a message."""
    listed = [f"'{printable(name)[:60]}'" for name in names]
    rest = f" and {len(listed) - most} more" if len(listed) > most else ""
    return ", ".join(listed[:most]) + rest
