import numpy as np
import pytest

from sleepnet.datamodules.splits import (
    earlier_and_later,
    people_to_test,
    people_to_validate,
    shuffle_windows,
)
from sleepnet.errors import SleepNetError
from tests.datamodules.nights import bare_night, labelled

NIGHTS = [bare_night(f"n{number}", person=f"p{number % 10}") for number in range(25)]
PEOPLE = {f"p{number}" for number in range(10)}


def split(name, **settings):
    return {"name": name, "seed": 0, "validation": 0.15, **settings}


@pytest.mark.parametrize(("settings", "sizes"), [
    (split("kfold", folds=4), [3, 3, 2, 2]),
    (split("leave_one_out"), [1] * 10),
])  # fmt: skip
def test_folds_test_each_person_exactly_once(settings, sizes):
    folds = people_to_test(NIGHTS, settings)
    assert [len(fold) for fold in folds] == sizes
    assert set().union(*folds) == PEOPLE


def test_a_holdout_follows_its_seed_and_not_the_order_of_the_nights():
    settings = split("holdout", test=0.3)
    [chosen] = people_to_test(NIGHTS, settings)
    assert len(chosen) == 3
    assert people_to_test(NIGHTS[::-1], settings) == [chosen]
    assert people_to_test(NIGHTS, settings | {"seed": 1}) != [chosen]


def test_people_who_taught_an_earlier_model_are_never_tested():
    folds = people_to_test(NIGHTS, split("kfold", folds=2), seen={"p1", "p2"})
    assert set().union(*folds) == PEOPLE - {"p1", "p2"}


@pytest.mark.parametrize("settings", [split("holdout", test=0.2), split("kfold", folds=5)])
def test_many_nights_of_two_people_are_too_few(settings):
    nights = [bare_night(f"n{number}", person=f"p{number % 2}") for number in range(8)]
    with pytest.raises(SleepNetError, match="Too few people"):
        people_to_test(nights, settings)


def test_validation_people_range_from_healthy_to_severe():
    nights = [
        labelled(bare_night(f"n{minutes}"), [1] * minutes + [0] * (10 - minutes), 60)
        for minutes in range(9)
    ]
    assert people_to_validate(nights, 1 / 3) == {"n1", "n4", "n7"}
    assert people_to_validate(nights, 0) == set()


def test_shuffled_windows_are_balanced_and_dealt_to_one_side_each():
    night = labelled(bare_night("n"), [0] * 200 + [1] * 100 + [0] * 300)
    settings = {"seed": 0, "balanced": True, "folds": 1, "test": 0.15}
    [train], [test] = shuffle_windows([night], settings, 0)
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
def test_a_persons_last_labelled_minutes_are_the_tested_ones(share, trained, tested):
    nights = [
        labelled(bare_night("first"), [-1, -1] + [0, 1] * 4, 60),
        labelled(bare_night("second"), [1, 0] * 4 + [-1, -1], 60),
    ]
    for side, expected in zip(earlier_and_later(nights, share), (trained, tested), strict=True):
        minutes = {one.night.id: np.flatnonzero(one.labels.values >= 0).tolist() for one in side}
        assert minutes == {name: list(span) for name, span in expected.items()}
