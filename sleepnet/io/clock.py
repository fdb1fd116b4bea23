"""Clock times."""

from datetime import date

UNDATED = date(1985, 1, 1)
