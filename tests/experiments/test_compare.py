import csv
import json
import shutil

import numpy as np
import pytest
import yaml
from scipy import stats
from sklearn.metrics import cohen_kappa_score
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator
from tensorboard.plugins.hparams import metadata
from tensorboard.util.tensor_util import make_ndarray

from sleepnet.cli import main
from sleepnet.errors import SleepNetError
from sleepnet.experiments import statistics
from sleepnet.experiments.cautions import cautions
from sleepnet.experiments.choice import best_run, best_runs, with_best_run
from sleepnet.experiments.compare import compare
from sleepnet.experiments.results import find_results, ranked
from sleepnet.report.comparison_plots import draw_intervals
from tests.experiments.quick import FEEDFORWARD, IN_PROCESS, QUICK, TCN, metrics_of
from tests.report.browser import fits_the_screen, opened, shown_picture_widths

SCRIPT, FORMULA = "<script>alert(1)<", "=1+1 [red] $x^{$"


def copy(source, folder, *, validation=None, test=None, edit=lambda metrics: None, fold=None):
    """A run with planted kappas."""
    shutil.copytree(source, folder, ignore=shutil.ignore_patterns("tensorboard"))
    metrics = metrics_of(folder)
    for part, kappa in (("validation", validation), ("test", test)):
        if kappa is not None:
            metrics[part]["minutes"]["kappa"] = kappa
    metrics["kappa"] = metrics["test"]["minutes"]["kappa"]
    edit(metrics)
    (folder / "metrics.json").write_text(json.dumps(metrics))
    config = yaml.safe_load((folder / "config.yaml").read_text())
    config["split"]["fold"] = fold
    (folder / "config.yaml").write_text(yaml.safe_dump(config))
    return folder


def rows_of(folder):
    with (folder / "runs.csv").open(newline="") as table:
        return list(csv.DictReader(table))


@pytest.fixture
def no_page(monkeypatch):
    """Planted costs, by model, and no time spent on drawing."""

    def cost_of(folder):
        is_small = metrics_of(folder)["model"] == "multichannel_tcn"
        return {"size_bytes": 10 if is_small else 20, "decision_ms": 2 if is_small else 1}

    monkeypatch.setattr("sleepnet.experiments.costs.probe_of", cost_of)
    monkeypatch.setattr("sleepnet.experiments.costs.costs_of", dict)
    monkeypatch.setattr("sleepnet.experiments.compare.write_comparison_page", lambda *_, **__: None)


def test_rank_and_front_follow_validation_and_ignore_the_test_people(swept, tmp_path, no_page):
    copy(swept[0] / TCN, tmp_path / "lucky", validation=0.2, test=0.9)
    copy(swept[0] / TCN, tmp_path / "small", validation=0.5, test=0.3)
    copy(swept[0] / FEEDFORWARD, tmp_path / "best", validation=0.6, test=0.1)
    compare([tmp_path], tmp_path)
    rows = [(row["rank"], row["run"], row["pareto_front"]) for row in rows_of(tmp_path)]
    assert rows == [
        ("1", "best", "decision_ms+size_bytes"),
        ("2", "small", "size_bytes"),
        ("3", "lucky", ""),
    ]


def test_seeds_are_pooled_and_the_best_by_validation_is_chosen(swept, tmp_path, no_page, capsys):
    for seed, kappa in enumerate((0.2, 0.7)):
        folder = copy(swept[0] / TCN, tmp_path / f"model=a,seed={seed}", validation=kappa)
        config = yaml.safe_load((folder / "config.yaml").read_text())
        (folder / "config.yaml").write_text(yaml.safe_dump(config | {"seed": seed}))
    copy(swept[0] / FEEDFORWARD, tmp_path / "model=b", validation=-0.99, test=0.99)
    assert main(["compare", str(tmp_path), "--out", str(tmp_path)]) == 0
    pooled, other = rows_of(tmp_path)
    assert (pooled["run"], pooled["seeds"], other["run"]) == ("model=a (2 seeds)", "2", "model=b")
    kappas = [metrics_of(swept[0] / one)["test"]["minutes"]["kappa"] for one in (FEEDFORWARD, TCN)]
    assert float(other["kappa_difference"]) == pytest.approx(kappas[0] - kappas[1], abs=1e-5)
    with (tmp_path / "differences.csv").open() as file:
        nights = [*csv.DictReader(file)]
    gaps = [abs(float(one["share_wrong"]) - float(one["first_share_wrong"])) for one in nights]
    assert len(gaps) > 1
    assert gaps == sorted(gaps, reverse=True)
    assert f"They differ most in {nights[0]['night']}" in capsys.readouterr().out
    assert best_run(tmp_path).folder.name == "model=a,seed=1"
    assert with_best_run({"run": str(tmp_path)})["run"].endswith("model=a,seed=1")
    assert len(best_runs(tmp_path)) == 2


def test_tensorboard_has_each_runs_cost_choice_and_curve(tmp_path):
    settings = [*QUICK, "sensors=[spo2]", "optimizer=adamw,sgd", IN_PROCESS, f"out={tmp_path}"]
    assert main(["train", "-m", *settings]) == 0
    events = EventAccumulator(str(tmp_path / "optimizer=sgd/tensorboard")).Reload()
    wanted = {"size_bytes", "flops_per_hour", "decision_ms", "test/event_f1"}
    assert wanted <= {*events.Tags()["scalars"]}
    [start] = events.PluginTagToContent("hparams").keys() & {metadata.SESSION_START_INFO_TAG}
    content = events.PluginTagToContent("hparams")[start]
    assert (
        metadata.parse_session_start_info_plugin_data(content).hparams["optimizer"].string_value
        == "sgd"
    )
    true, false, _, missed, *_ = make_ndarray(
        events.Tensors("test/precision_recall")[0].tensor_proto
    )
    normal, apnea = map(sum, metrics_of(tmp_path / "optimizer=sgd")["test"]["minutes"]["confusion"])
    assert (true[0], false[0], true[-1] + missed[-1]) == (apnea, normal, apnea)


def with_index(validation, test, *, coverage=None):
    """Plants index errors. Without a coverage, the reports have only the first release's keys."""

    def edit(metrics):
        for part, error in (("validation", validation), ("test", test)):
            report = metrics[part]
            intervals = {"mean_absolute_error": [error - 1, error + 2]}
            report["index"] = {"mean_absolute_error": error, "count": 3, "intervals": intervals}
            report["severity"] = {"agreement": 0.75}
            report |= {"index_interval": {"coverage": coverage}, "index_reference": "scorers"}
            for key in () if coverage else ("index_interval", "index_range", "index_reference"):
                del report[key]

    return edit


def test_the_lowest_index_error_leads_and_makes_the_front(swept, tmp_path, no_page, capsys):
    copy(swept[0] / TCN, tmp_path / "lucky", edit=with_index(9, 1, coverage=0.5))
    copy(swept[0] / TCN, tmp_path / "small", edit=with_index(5, 6, coverage=0.8))
    copy(swept[0] / FEEDFORWARD, tmp_path / "best", edit=with_index(0, 7, coverage=0.9))
    copy(swept[0] / TCN, tmp_path / "unmeasured")
    assert main(["compare", str(tmp_path), "--out", str(tmp_path), "--by", "index_error"]) == 0
    names = ("run", "rank", "pareto_front", "test_index_error_high", "test_index_coverage")
    assert [[row[name] for name in names] for row in rows_of(tmp_path)] == [
        ["best", "1", "decision_ms+size_bytes", "9", "0.9"],
        ["small", "2", "size_bytes", "8", "0.8"],
        ["lucky", "3", "", "3", "0.5"],
        ["unmeasured", "", "", "", ""],
    ]
    printed = " ".join(capsys.readouterr().out.split())
    assert "best │ 0.000 │ 7.000 │ 75% │ 90% │ simulator (index: scorers)" in printed


def test_older_runs_and_people_without_minutes_are_compared(swept, tmp_path, no_page):
    copy(swept[0] / TCN, tmp_path / "old", validation=0.9, edit=with_index(4, 5))
    copy(swept[0] / TCN, tmp_path / "told", validation=0.1)
    tallies = json.loads((path := tmp_path / "told/tallies.json").read_text())
    del tallies["test"][0]["counts"]["minutes"]
    path.write_text(json.dumps(tallies))
    _, told = compare([tmp_path], tmp_path).standings
    assert len(told.difference.by_person) == told.people - 1
    assert list(rows_of(tmp_path)[0].items())[-5:] == [
        ("test_index_error", "5"),
        ("test_class_agreement", "0.75"),
        ("test_index_coverage", ""),
        ("test_index_reference", "simulator"),
        ("test_rule", "all scored hypopneas"),
    ]


def test_the_plot_of_index_errors_is_not_cut_off_at_one(swept, tmp_path, no_page):
    copy(swept[0] / TCN, tmp_path / "run", edit=with_index(4, 5))
    standings = compare([tmp_path], tmp_path, by="index_error").standings
    low, high = draw_intervals(standings, "index_error", width=4).axes[0].get_xlim()
    assert 0 <= low < 4 < 7 < high


def test_a_sweeps_failed_jobs_are_named_and_its_runs_are_paired(swept, tmp_path, no_page, capsys):
    assert main(["compare", str(swept[0]), str(swept[0] / TCN), "--out", str(tmp_path)]) == 0
    warnings = capsys.readouterr().err
    assert warnings.count("sensors=nose: the job failed") == 2
    assert "different" not in warnings
    first, second = rows_of(tmp_path)
    gap = float(second["test_kappa"]) - float(first["test_kappa"])
    assert float(second["kappa_difference"]) == pytest.approx(gap, abs=1e-5)


def test_runs_that_differ_only_in_their_fold_are_pooled(swept, tmp_path, no_page):
    for fold, kappa in enumerate((0.4, 0.5, 0.6)):
        copy(swept[0] / TCN, tmp_path / f"split.fold={fold}", test=kappa, fold=fold)
    (standing,) = compare([tmp_path], tmp_path).standings
    reach = 4.303 * 0.1 / 3**0.5  # Student's t for two degrees of freedom, from a table
    assert standing.over_folds == pytest.approx((0.5 - reach, 0.5 + reach), abs=1e-4)
    (pooled,) = find_results([tmp_path])
    alone = metrics_of(swept[0] / TCN)["test"]["minutes"]["count"]
    assert pooled.measures("test")["count"] == 3 * alone


def against_pseudo_labels(metrics):
    for part in ("validation", "test"):
        metrics[part]["reference"] = metrics["reference"] = "pseudo-labels"
        metrics[part]["minutes"]["agreement"] = metrics[part]["minutes"].pop("accuracy")


@pytest.mark.parametrize(
    ("edit", "warning"),
    [
        (lambda metrics: metrics["test"]["per_night"].pop(), "different test people"),
        (lambda metrics: metrics["test"]["per_night"][0].update(database="x"), "test people"),
        (against_pseudo_labels, "tested against different references"),
        (lambda metrics: metrics.update(validation=None), "Not ranked"),
    ],
)
def test_unfair_comparisons_are_warned_of(swept, tmp_path, edit, warning):
    copy(swept[0] / TCN, tmp_path / "usual", validation=0.9)
    copy(swept[0] / TCN, tmp_path / "odd", validation=0.1, edit=edit)
    messages = cautions(ranked(find_results([tmp_path]), "kappa"), "kappa")
    assert [message for message in messages if warning in message and "odd" in message]


def test_pseudo_labels_are_neither_accuracy_nor_a_match_for_scorers(swept, tmp_path, no_page):
    copy(swept[0] / TCN, tmp_path / "scored", validation=0.3)
    copy(swept[0] / TCN, tmp_path / "pseudo", validation=0.99, edit=against_pseudo_labels)
    compare([tmp_path], tmp_path)
    scored, pseudo = rows_of(tmp_path)
    assert (scored["run"], pseudo["run"]) == ("scored", "pseudo")
    assert pseudo["test_agreement"] == scored["test_accuracy"] != ""
    assert pseudo["test_accuracy"] == pseudo["kappa_difference"] == pseudo["pareto_front"] == ""


def test_broken_runs_are_left_out_and_nothing_to_compare_is_an_error(swept, tmp_path, caplog):
    with pytest.raises(SleepNetError, match="holds no run"):
        find_results([tmp_path])
    (copy(swept[0] / TCN, tmp_path / "killed") / "metrics.json").unlink()
    with pytest.raises(SleepNetError, match="killed: the run is unfinished"):
        find_results([tmp_path])
    (copy(swept[0] / TCN, tmp_path / "emptied") / "metrics.json").write_text('{"format_version":1}')
    copy(swept[0] / TCN, tmp_path / "good")
    assert [result.name for result in find_results([tmp_path])] == ["good"]
    assert "damaged" in caplog.text


def test_the_page_stands_alone_and_names_stay_text(swept, tmp_path, capsys):
    runs = [
        copy(swept[0] / FEEDFORWARD, tmp_path / SCRIPT / "script>", validation=0.9),
        copy(swept[0] / FEEDFORWARD, tmp_path / FORMULA, validation=0.5, edit=with_index(4, 5)),
        copy(swept[0] / TCN, tmp_path / "weighted", validation=0.1),
    ]
    (runs[2] / "checkpoints/final.ckpt").unlink()
    assert main(["compare", *map(str, runs), "--out", str(tmp_path / "out")]) == 0
    printed = capsys.readouterr()
    assert FORMULA in printed.out
    assert "weighted has no size or latency" in printed.err
    first, second, _ = rows_of(tmp_path / "out")
    assert second["run"] == f"'{FORMULA}"
    assert 4 < int(first["size_bytes"]) / int(first["parameters"]) < 6  # float32, and the graph
    assert float(first["decision_ms"]) > 0
    with opened(tmp_path / "out/report.html") as (page, mishaps):
        names = [
            text.split("\n")[0] for text in page.locator("#ranking tbody th").all_inner_texts()
        ]
        assert names == ["<script>alert(1)</script>", FORMULA, "weighted"]
        assert "5.00 4.00 to 7.00 3 75% –" in " ".join(page.locator("#index").inner_text().split())
        weight = metrics_of(runs[2])["sensor_weights"]["spo2"]
        assert page.locator("#weights .bar").first.inner_text() == f"{weight:.2f}"
        assert len(shown_picture_widths(page)) == 3
        assert all(shown_picture_widths(page))
        assert fits_the_screen(page)
        assert mishaps == []


def test_the_paired_difference_matches_scikit_learn_and_scipy():
    random = np.random.default_rng(0)
    truth = random.random((25, 200)) < random.uniform(0, 0.6, (25, 1))
    hardness = random.uniform(0, 0.3, (25, 1))  # shared, so that pairing narrows the interval
    ours, theirs = (truth ^ (random.random(truth.shape) < hardness + more) for more in (0, 0.05))

    def confusions(decided):
        tables = (np.bincount(row, minlength=4).reshape(2, 2) for row in 2 * truth + decided)
        return {f"{at:02}": {"classes": table} for at, table in enumerate(tables)}

    def gap(people):
        agree = [np.mean(truth[people] == one[people]) for one in (ours, theirs)]
        shares = truth[people].mean(), [one[people].mean() for one in (ours, theirs)]
        chance = shares[0] * np.array(shares[1]) + (1 - shares[0]) * (1 - np.array(shares[1]))
        return np.subtract(*(agree - chance) / (1 - chance))

    found = statistics.paired_difference(confusions(ours), confusions(theirs), "kappa")
    kappas = [cohen_kappa_score(truth.ravel(), one.ravel()) for one in (ours, theirs)]
    bounds = stats.bootstrap(
        (np.arange(25),), gap, n_resamples=2000, method="percentile", random_state=0
    ).confidence_interval
    assert found.value == pytest.approx(kappas[0] - kappas[1])
    assert found.interval == pytest.approx(tuple(bounds), abs=0.004)


def test_the_front_keeps_ties_and_drops_what_is_beaten():
    points = [(1, 0.5), (1, 0.5), (1, 0.4), (2, 0.5), (3, 0.9)]
    assert statistics.pareto_front(points) == [True, True, False, False, True]
