import numpy as np
import pytest
from sklearn import model_selection

from sleepnet.datamodules import SleepDataModule
from sleepnet.datamodules.splitters import (
    Holdout,
    KFold,
    LeaveDatabaseOut,
    LeaveOneOut,
    PerPerson,
    ShuffledWindows,
    divisions,
    people_to_validate,
    shares_of_people,
)
from sleepnet.errors import SleepNetError
from tests.datamodules.nights import bare_night, labelled, write_oximeter_night

NIGHTS = [bare_night(f"n{number}", person=f"p{number % 10}") for number in range(25)]
PEOPLE = {f"p{number}" for number in range(10)}


def people_tested(splitter, nights=NIGHTS, seen=()):
    return [{night.person for night in test} for _, test in divisions(splitter, nights, seen)]


@pytest.mark.parametrize(("splitter", "sizes"), [
    (KFold(4), [3, 3, 2, 2]),
    (LeaveOneOut(), [1] * 10),
    (model_selection.GroupKFold(5), [2] * 5),
])  # fmt: skip
def test_folds_test_each_person_exactly_once(splitter, sizes):
    folds = people_tested(splitter)
    assert [len(fold) for fold in folds] == sizes
    assert set().union(*folds) == PEOPLE


def test_scikit_learn_can_use_our_splitters():
    people = np.array([night.person for night in NIGHTS])
    for train, test in model_selection.check_cv(KFold(3)).split(NIGHTS):
        assert sorted([*train, *test]) == list(range(25))
        assert not set(people[train]) & set(people[test])


def test_a_splitter_that_puts_a_person_on_both_sides_is_refused():
    with pytest.raises(SleepNetError, match="KFold puts p0 in both training and test"):
        people_tested(model_selection.KFold(5))


def test_a_holdout_follows_its_seed_and_not_the_order_of_the_nights():
    [chosen] = people_tested(Holdout(0.3))
    assert len(chosen) == 3
    assert people_tested(Holdout(0.3), NIGHTS[::-1]) == [chosen]
    assert people_tested(Holdout(0.3, seed=1)) != [chosen]


@pytest.mark.parametrize("splitter", [KFold(2), model_selection.GroupKFold(2)])
def test_people_who_taught_an_earlier_model_are_never_tested(splitter):
    assert set().union(*people_tested(splitter, seen={"p1", "p2"})) == PEOPLE - {"p1", "p2"}


def test_validation_people_range_from_healthy_to_severe():
    nights = [
        labelled(bare_night(f"n{minutes}"), [1] * minutes + [0] * (10 - minutes), 60)
        for minutes in range(9)
    ]
    assert people_to_validate(nights, 1 / 3) == {"n1", "n4", "n7"}
    assert people_to_validate(nights, 0) == set()


@pytest.mark.parametrize(
    ("split", "people", "share", "validators"),
    [
        ("leave_one_out", 4, None, 0),
        ("leave_one_out", 4, 0.3, 1),
        ("leave_one_out", 5, None, 1),
        ("holdout", 4, None, 0),
        ("holdout", 5, 0.01, 1),
    ],
)
def test_someone_validates_if_three_are_left_to_train(
    split, people, share, validators, tmp_path, caplog
):
    for number in range(people):
        write_oximeter_night(tmp_path / f"night{number}.csv", seed=number)
    data = SleepDataModule(tmp_path, labels="desaturation_rule", split=split, validation=share)
    partition = next(data.folds()).partition
    assert len(partition.validation) == validators
    assert len(partition.train) == people - 1 - validators
    assert ("Too few people to spare" in caplog.text) == (not validators)


def test_shuffled_windows_are_balanced_and_dealt_to_one_side_each():
    night = labelled(bare_night("n"), [0] * 200 + [1] * 100 + [0] * 300)
    [train], [test] = ShuffledWindows(test=0.15, balanced=True).deal([night], 0)
    assert (train.counts + test.counts).tolist() == [100, 100]
    assert test.counts.sum() == 30
    assert not np.any((train.labels.values >= 0) & (test.labels.values >= 0))


@pytest.mark.parametrize(
    ("share", "trained", "tested"),
    [
        (0.25, {"first": range(2, 10), "second": range(4)}, {"second": range(4, 8)}),
        (0.5, {"first": range(2, 10)}, {"second": range(8)}),
        (0, {"first": range(2, 10), "second": range(8)}, {}),
    ],
)
def test_a_persons_last_labelled_minutes_are_the_tested_ones(share, trained, tested, monkeypatch):
    monkeypatch.setattr("sleepnet.datamodules.splitters.FEWEST_MINUTES", 4)
    nights = [
        labelled(bare_night("first"), [-1, -1] + [0, 1] * 4, 60),
        labelled(bare_night("second"), [1, 0] * 4 + [-1, -1], 60),
    ]
    for side, expected in zip(PerPerson(share).deal(nights, 0), (trained, tested), strict=True):
        minutes = {one.night.id: np.flatnonzero(one.labels.values >= 0).tolist() for one in side}
        assert minutes == {name: list(span) for name, span in expected.items()}


def test_each_database_is_left_out_in_turn_with_its_people():
    homes = {"a0": "a", "a1": "a", "b0": "b", "c0": "c"}
    nights = [bare_night(name, database=home) for name, home in homes.items()]
    nights.append(bare_night("c1", person="a0", database="c"))
    found = [
        [" ".join(night.id for night in side) for side in fold]
        for fold in divisions(LeaveDatabaseOut(), nights, ())
    ]
    assert found == [["b0 c0", "a0 a1"], ["a0 a1 c0 c1", "b0"], ["a1 b0", "c0 c1"]]
    with pytest.raises(SleepNetError, match="needs several databases"):
        divisions(LeaveDatabaseOut(), nights[:2], ())


TWO_DATABASES = [
    labelled(bare_night(f"{home}{rank:02d}", database=home), np.arange(600) < 10 * rank + 1)
    for home, count in (("large", 18), ("small", 3))
    for rank in range(count)
]


def test_a_small_database_has_a_validation_person_of_its_own():
    assert people_to_validate(TWO_DATABASES, 0.1, by_database=True) == {
        "large04",
        "large13",
        "small01",
    }


def test_calibration_folds_share_out_every_database():
    shares = shares_of_people(TWO_DATABASES, 3)
    assert [sorted(one[0] for one in share) for share in shares] == [[*"lllllls"]] * 3
    assert len(set().union(*shares)) == 21
    with pytest.raises(SleepNetError, match="calibration_folds=22 needs"):
        shares_of_people(TWO_DATABASES, 22)
