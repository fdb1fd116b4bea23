"""Encodings and dates, which short files give a detector little evidence of."""

from datetime import date

import pytest

from sleepnet.io.text.dates import read_dates
from sleepnet.io.text.decoding import is_unicode, read_ends, read_utf8
from tests.io.builders import write

ENCODINGS = ["cp1252", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
# Left to choose any code page, chardet takes the first two for Windows-1250.
WESTERN = [
    "night,age\nÉté,9\n",
    "night;ahi\nnè1;1,5\n",
    "night,person\nn1,Søren Ñú\n",
    "time,°C\n1,2\n",
    "x – “y” €\n",
    '<?xml version="1.0" encoding="UTF-16"?><a>é</a>',
]


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_short_western_files_keep_their_letters(tmp_path, encoding):
    for text in WESTERN:
        path = write(tmp_path / "a.csv", text.encode(encoding))
        assert (read_utf8(path).decode(), is_unicode(path)) == (text, encoding != "cp1252")


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_a_long_file_whose_only_accent_is_in_its_last_line(tmp_path, encoding):
    text = "onset,event\n" + "10,Apnea\n" * 10_000 + "20,Hypopnée\n"
    path = write(tmp_path / "a.csv", text.encode(encoding))
    assert read_utf8(path).decode() == text
    assert set(read_ends(path).decode().splitlines()) == set(text.splitlines())


def test_a_windows_line_added_to_a_utf8_file(tmp_path):
    path = write(tmp_path / "a.csv", "Zoé\n".encode() + "Zoë\n".encode("cp1252"))
    assert read_utf8(path).decode() == "Zoé\nZoë\n"


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("2025-03-06", date(2025, 3, 6)),
        ("mar. 6 août 2024", date(2024, 8, 6)),
        ("01.02.84", date(2084, 2, 1)),
        ("01.02.85", date(1985, 2, 1)),
        ("03.14.25", None),
        ("March 2025", None),
    ],
)
def test_no_part_of_a_date_is_swapped_or_filled_in(text, expected):
    assert read_dates([text], day_first=True) == ([expected], True)
