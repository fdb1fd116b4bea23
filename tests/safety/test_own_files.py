"""SleepNet replaces or deletes only what it wrote, and hides nothing else."""

import json
import shutil

import pytest

import sleepnet
from sleepnet.cli import main
from sleepnet.errors import OccupiedError
from sleepnet.outputs import Output
from tests.io.builders import channel, edf, read, spans, write
from tests.safety.nights import contents, edf_night, saturation, scored_night

SCORERS = "onset_s,duration_s\n20,20\n120,20\n"


def written(folder, files, name="result", **options):
    with Output(folder, name).replacing(**options) as scratch:
        for file, text in files.items():
            write(scratch / file, text)


def texts(folder):
    found = contents(folder).items()
    return {str(p.relative_to(folder)): text.decode() for p, text in found if p.name[0] != "."}


def predict(path, out, *options, model="oximetry"):
    return main(["predict", str(path), "--model", model, "--out", str(out), *options])


def test_an_output_takes_the_place_of_its_earlier_files_and_of_no_others(tmp_path):
    written(tmp_path, {"a[1].csv": "old", "deep/b.csv": "old", "edited.csv": "old"})
    write(tmp_path / "mine.csv", "mine")
    write(tmp_path / "edited.csv", "mine now")
    written(tmp_path, {"a[1].csv": "new"})
    assert texts(tmp_path) == {"a[1].csv": "new", "mine.csv": "mine", "edited.csv": "mine now"}
    assert not (tmp_path / "deep").exists()


@pytest.mark.parametrize("whose", ["the user's", "edited", "another output's", "a broken link"])
def test_nothing_is_written_if_one_file_is_not_its_own(tmp_path, whose):
    written(tmp_path, {"a.csv": "old"} | ({"b.csv": "old"} if whose == "edited" else {}))
    if whose == "another output's":
        written(tmp_path, {"b.csv": "theirs"}, "other")
    elif whose == "a broken link":
        (tmp_path / "b.csv").symlink_to("unmounted/b.csv")
    else:
        write(tmp_path / "b.csv", "theirs")
    before = contents(tmp_path)
    with pytest.raises(OccupiedError, match=r"b\.csv: .* would be lost"):
        written(tmp_path, {"a.csv": "new", "b.csv": "new"})
    assert contents(tmp_path) == before


def test_overwriting_takes_its_own_edited_files_but_never_the_users(tmp_path):
    written(tmp_path, {"a.csv": "old"})
    write(tmp_path / "a.csv", "edited")
    written(tmp_path, {"a.csv": "new"}, overwrite=True)
    write(tmp_path / "b.csv", "mine")
    with pytest.raises(OccupiedError):
        written(tmp_path, {"b.csv": "new"}, overwrite=True)
    assert texts(tmp_path) == {"a.csv": "new", "b.csv": "mine"}


def test_a_record_reaches_nothing_outside_its_folder(tmp_path):
    outside = write(tmp_path / "outside.csv", "mine")
    record = {"files": {}, "patterns": ["../outside.csv", str(outside)], "source": []}
    write(tmp_path / "out/.sleepnet-result.json", json.dumps({"format_version": 1, **record}))
    written(tmp_path / "out", {"a.csv": "new"})
    assert outside.exists()


@pytest.mark.parametrize("command", ["predict", "label"])
def test_results_in_the_dataset_leave_its_scoring_as_it_is(tmp_path, command):
    edf_night(tmp_path / "p1/p1.edf", 1)
    write(tmp_path / "p1/events.csv", SCORERS)
    scored_night(tmp_path / "p2/p2.edf", 2)
    edf_night(tmp_path / "p3/p3.edf", 3)
    if command == "predict":
        assert predict(tmp_path, tmp_path) == 1
    else:
        sleepnet.label(tmp_path, out=tmp_path, labels="desaturation_rule", overrides=["draw=false"])
    assert (tmp_path / "p1/events.csv").read_text() == SCORERS
    assert [path.parent.name for path in sorted(tmp_path.glob("*/summary.json"))] == ["p2", "p3"]
    first, second, third = sleepnet.read(tmp_path)
    assert (len(spans(first)), len(spans(second)), third.scoring.events) == (2, 12, None)
    write(tmp_path / "p3/events.csv", SCORERS)
    assert len(spans(read(tmp_path / "p3"))) == 2


def test_a_result_that_was_copied_without_its_record_is_still_no_scoring(tmp_path):
    assert predict(edf_night(tmp_path / "nights/p1/p1.edf", 1), tmp_path / "out") == 0
    for file in (tmp_path / "out/p1").glob("[!.]*"):
        shutil.copy(file, tmp_path / "nights/p1")
    assert read(tmp_path / "nights").scoring.events is None
    write(tmp_path / "nights/p1/events.csv", SCORERS)
    assert len(spans(read(tmp_path / "nights"))) == 2


@pytest.mark.parametrize("has_record", [True, False])
def test_another_night_of_the_same_name_does_not_replace_a_result(tmp_path, capsys, has_record):
    first, out = edf_night(tmp_path / "a/night.edf", 1), tmp_path / "out"
    second = edf_night(tmp_path / "b/night.edf", 2, every_s=300)
    assert predict(first, out) == 0
    if not has_record:
        (out / "night/.sleepnet-night.json").unlink()
    before = contents(out)
    assert predict(second, out) == 1
    assert "another night called night" in capsys.readouterr().err
    with pytest.raises(OccupiedError):
        sleepnet.detect(read(second), model="oximetry", out=out)
    assert contents(out) == before

    assert predict(first.rename(second), out, model="wearable") == 0
    assert contents(out) != before


def test_the_same_file_read_by_another_channel_replaces_its_result(tmp_path):
    probes = [channel(f"SpO2 {n}", saturation(n, every_s=100 * n), unit="%") for n in (1, 2)]
    night, counts = edf(tmp_path / "night.edf", probes), []
    for number in (1, 2):
        assert predict(night, tmp_path / "out", "--channel", f"spo2=SpO2 {number}") == 0
        counts.append(json.loads((tmp_path / "out/night/summary.json").read_text())["events"])
    assert counts[0] > counts[1]
