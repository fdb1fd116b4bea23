"""The labellers against people's scoring, on a few nights. benchmarks/ has the full figures."""

from sleepnet.datamodules.cohort import DataSource, load_cohort
from sleepnet.evaluation.night_counts import count_night
from sleepnet.evaluation.reports import evaluate
from sleepnet.experiments.labelling import score_labels
from sleepnet.labels.labeller import fitted
from tests import parts


def report_on(paths, name):
    nights = load_cohort(DataSource(paths)).nights
    labeller = fitted(parts.labeller(name), nights)
    night_counts = [
        count_night(
            score_labels(night, labeller),
            night.scoring,
            night=night.id,
            person=night.person,
            facts=night.facts,
        )
        for night in nights
    ]
    return evaluate(night_counts, reference="scorers", resamples=0)


def test_the_forest_agrees_with_scorers_on_oximetry(real_data):
    folder = real_data / "hugcdn2014-oxi" / "SAT"
    nights = [folder / f"{night}.mat" for night in ("C1", "C2", "C4", "D1", "D2", "D4")]
    assert report_on(nights, "isolation_forest")["minutes"]["kappa"] > 0.65


def test_the_forest_finds_the_scorers_events_from_breathing(domino):
    assert report_on([domino / "AP04", domino / "AP05"], "isolation_forest")["events"]["f1"] > 0.55


def test_events_placed_in_the_scorers_minutes_give_their_ahi(real_data):
    nights = [real_data / "apnea-ecg" / f"{night}.hea" for night in ("a01", "a04", "a06", "b03")]
    report = report_on(nights, "expert")
    assert report["index"]["count"] == 4
    assert report["index"]["mean_absolute_error"] < 10
