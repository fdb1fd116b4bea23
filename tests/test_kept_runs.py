from argparse import Namespace

import pytest

from benchmarks.kept_runs import kept_metrics
from tests.experiments.quick import QUICK, finished

pytestmark = pytest.mark.usefixtures("without_pictures")


def test_a_benchmark_reuses_a_run_only_if_its_settings_are_the_same(tmp_path):
    options, only_reading = Namespace(runs=tmp_path, train=None), Namespace(runs=tmp_path, train=[])
    tuning = [*QUICK, f"fine_tune={tmp_path / 'kept'}", "split.test=0"]
    first = kept_metrics(options, "kept", QUICK)
    kept_metrics(options, "tuned", tuning)
    before = finished(tmp_path)
    assert kept_metrics(options, "kept", QUICK) == first and kept_metrics(options, "tuned", tuning)
    assert finished(tmp_path) == before

    narrower = [*QUICK, "model.channels=4"]
    assert kept_metrics(only_reading, "kept", narrower) is None
    assert kept_metrics(options, "kept", narrower)["parameters"] < first["parameters"]
    assert kept_metrics(only_reading, "tuned", tuning) is None
    assert before["kept"] in finished(tmp_path).values()  # moved aside, not lost
