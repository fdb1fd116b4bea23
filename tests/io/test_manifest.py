import pytest

from sleepnet.errors import SleepNetError
from sleepnet.io.manifest import read_manifest
from sleepnet.recording import Facts
from tests.io.builders import oximetry_edf, read, write

CLEAN = "night,person,age,events,ahi\nn1,Zoé,7.5,1200,15.5\nn2,Zoé,,300,\nn3,,61,,4\n"
EXPECTED = {
    "n1": Facts("Zoé", 7.5, 1200, 15.5),
    "n2": Facts("Zoé", None, 300),
    "n3": Facts(None, 61, None, 4),
}
SAVED = {
    "clean": CLEAN,
    "code page": CLEAN.encode("cp1252"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "semicolons": CLEAN.replace(",", ";").replace(".", ",").replace("1200", "1.200"),
    "title and empty rows": "Study of March\n\n" + CLEAN.replace("\n", "\n,,,,\n"),
    "headings": CLEAN.replace("night,person,age", "Night ID,PATIENT,Age (years)"),
    "file names": CLEAN.replace("n1", "data/n1.edf"),
    "spelling of a person": CLEAN.replace("n2,Zoé", "n2,ZOE."),
    "repeated row": CLEAN + "n3,,61,,4\n",
}


@pytest.mark.parametrize("form", SAVED)
def test_a_saved_form_reads_like_the_clean_manifest(tmp_path, form):
    assert read_manifest(write(tmp_path / "manifest.csv", SAVED[form])) == EXPECTED


def test_rows_that_resemble_units_or_comments_are_kept(tmp_path):
    path = write(tmp_path / "manifest.csv", "night,person\nn1,MS\n#2,Sum\n")
    assert read_manifest(path) == {"n1": Facts("MS"), "#2": Facts("Sum")}


def test_accented_night_names_in_the_western_code_page(tmp_path):
    path = write(tmp_path / "manifest.csv", "night,age\nÉté,9\n".encode("cp1252"))
    assert list(read_manifest(path)) == ["Été"]


def test_rows_take_the_spelling_of_the_nights_they_mean(tmp_path):
    path = write(tmp_path / "manifest.csv", "night,age\n7,1\nap01,2\nother,3\n")
    assert list(read_manifest(path, nights={"007": (), "AP01": ()})) == ["007", "AP01", "other"]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("person,age\na,1\n", "Name a column night"),
        ("night,age\na,old\n", "line 2: 'old' under 'age' is not a number"),
        ("night,age\na,1970\n", "not possible under 'age'"),
        ("night,events\na,1.5\n", "not possible under 'events'"),
        ("night,age\na,1\na,2\n", "line 3: 'a' is listed twice"),
        ("night,age\na,1\n,2\n", "line 3: an empty cell names no night"),
        ("night,age\nНочь,1\n".encode("cp1251"), "Save the file as UTF-8"),  # noqa: RUF001
    ],
)
def test_a_doubtful_manifest_is_refused_with_its_line(tmp_path, content, cause):
    with pytest.raises(SleepNetError, match=cause):
        read_manifest(write(tmp_path / "manifest.csv", content))


def test_the_manifest_is_found_in_the_folder_or_beside_the_file(tmp_path):
    night = oximetry_edf(tmp_path / "a.edf")
    assert read(tmp_path).facts == Facts()
    write(tmp_path / "Manifest.CSV", "night,age\na,7")
    assert read(tmp_path).facts == read(night).facts == Facts(age=7)


def test_a_class_or_a_bound_is_read_however_it_is_typed(tmp_path):
    rows = "night;OSA severity\na;Mild\nb;> 25\nc;≤4,9\nd;None\ne;\nf;n/a\n"
    found = read_manifest(write(tmp_path / "manifest.csv", rows))
    assert [facts.severity for facts in found.values()] == [
        "mild",
        ">25",
        "<4.9",
        "normal",
        None,
        None,
    ]


def test_a_column_of_other_grades_is_named_and_not_used(tmp_path, caplog):
    found = read_manifest(write(tmp_path / "manifest.csv", "night,age,severity\na,50,mild\nb,,2\n"))
    assert found == {"a": Facts(age=50), "b": Facts()}
    assert "'2' is no class" in caplog.text
