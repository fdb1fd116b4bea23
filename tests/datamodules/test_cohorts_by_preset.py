import pytest

from sleepnet.config import compose_config
from sleepnet.datamodules.cohort import DataSource, how_told_apart, load_cohort
from sleepnet.errors import SleepNetError
from sleepnet.files import packaged
from sleepnet.io.cohorts.preset import BUILT_IN
from tests.io.builders import oximetry_edf, write


@pytest.fixture
def shhs(tmp_path):
    for night in ("shhs1-200001", "shhs1-200002", "shhs2-200001"):
        path = tmp_path / f"shhs/polysomnography/edfs/{night[:5]}/{night}.edf"
        oximetry_edf(path, patient="P1", annotations=[(9, 20, "AH4")])
    return tmp_path / "shhs"


def facts(cohort):
    return [(night.person, night.facts.age) for night in cohort.nights]


def test_each_preset_is_a_choice_of_data_that_needs_a_path():
    for name in BUILT_IN:
        assert f"\ncohort: {name}\n" in (packaged("conf") / f"data/{name}.yaml").read_text()
    with pytest.raises(SleepNetError, match=r"preset nch reads files\. Add data\.path"):
        DataSource(**compose_config("label", ["data=nch"])["data"])


def test_a_manifest_outranks_the_preset_and_takes_the_other_visit_along(shhs, caplog):
    write(shhs / "datasets/shhs1-dataset-0.21.0.csv", "nsrrid,age_s1\n200001,55\n200002,78\n")
    write(shhs / "manifest.csv", "night,person,age\nshhs1-200001,ann,56\nshhs2-200001,,61\n")
    cohort = load_cohort(DataSource(shhs, cohort="shhs", patient_codes=False))
    assert facts(cohort) == [("ann", 56), ("shhs-200002", 78), ("ann", 61)]
    assert how_told_apart(cohort.told_apart) == (
        "The manifest says who slept in 1 night. The cohort's ids say who slept in 2 nights."
    )
    assert "No age" not in caplog.text


def test_each_path_follows_the_preset_that_fits_it(shhs, tmp_path):
    oximetry_edf(tmp_path / "mesa/mesa-sleep-0001.edf")
    oximetry_edf(tmp_path / "own/night.edf", level=90)
    edfs = shhs / "polysomnography/edfs"
    data = DataSource([edfs / "shhs1", edfs / "shhs2", tmp_path / "own"], cohort=["mesa", "shhs"])
    people = [night.person for night in load_cohort(data, test_path=tmp_path / "mesa").nights]
    assert people == ["shhs-200001", "shhs-200002", "shhs-200001", "night", "mesa-0001"]


def test_the_cache_follows_the_preset_and_keeps_no_age(shhs, tmp_path):
    text = "night: shhs2-200001\nages: [{table: ages.csv, night: 'shhs2-{id}', age: age}]\n"
    preset, table = write(tmp_path / "lab.yaml", text), write(shhs / "ages.csv", "id,age\n200001,9")
    data = DataSource(shhs, cohort=preset, cache=tmp_path / "cache")
    assert load_cohort(data).nights[0].facts.age == 9
    table.unlink()
    assert load_cohort(data).nights[0].facts.age is None
    assert len(list(data.cache.iterdir())) == 1
    write(preset, text + "event_names: {apnea: AH4}")
    assert load_cohort(data).nights[0].scoring.has_apnea_labels
