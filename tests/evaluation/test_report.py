"""`evaluate --report` and `predict --explain`, on nights with planted faults."""

import csv
import json
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from sklearn.metrics import cohen_kappa_score, recall_score

import sleepnet
from sleepnet.cli import main
from sleepnet.evaluation.cases import by_cause, judge
from sleepnet.evaluation.index_agreement import limits_of_agreement
from sleepnet.evaluation.night_counts import NightCounts
from sleepnet.evaluation.plain_baselines import unbeaten
from sleepnet.evaluation.reports import evaluate
from sleepnet.experiments.choice import detector_for
from sleepnet.recording import Epochs, Event, EventKind, Scoring
from sleepnet.runtime.explain import Removals
from sleepnet.scoring.night import score_night
from sleepnet.scoring.post_processing import PostProcessing
from sleepnet.scoring.readings import Readings
from sleepnet.scoring.spans import covered, spans_of_events, total_within
from sleepnet.simulate import simulate_night
from sleepnet.simulate.example_files import write_edf
from tests.pictures import no_pictures
from tests.report.browser import fits_the_screen, opened

SENSORS = ["spo2", "airflow", "pulse"]
HOSTILE = "=<img src=x onerror=alert(1)>"
SHIFTED = "n3<b>"


def rows_in(path):
    with path.open() as file:
        return [*csv.DictReader(file)]


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    out = tmp_path_factory.mktemp("run")
    settings = ["data.simulated.nights=6", "data.simulated.hours=1", "trainer.max_steps=150"]
    settings += ["model.training.batch_size=12", "logger=none"]
    sleepnet.train(out=out, labels="expert", sensors=SENSORS, overrides=settings)
    return out


@pytest.fixture(scope="module")
def report(run, tmp_path_factory):
    """The pulse is noise, one device's sensors are weak, and one night's marks are 10 min late."""
    folder, rows = (
        tmp_path_factory.mktemp("planted"),
        ["night,device,Patient Name,Date of birth,age"],
    )
    for at in range(12):
        weak = {"airflow": 0.8, "spo2": 0.8} if at >= 7 else {}
        how = {"hours": 2.6, "sensors": SENSORS, "age": 50, "ahi": 12 + 2 * at}
        night = simulate_night(100 + at, noise={"pulse": 1} | weak, **how)
        name = SHIFTED if at == 3 else f"n{at}"
        late = (replace(one, onset_s=one.onset_s + 600 * (at == 3)) for one in night.scoring.events)
        scoring = replace(night.scoring, events=tuple(one for one in late if one.end_s < 9300))
        write_edf(folder / f"nights/{name}.edf", replace(night, scoring=scoring))
        rows.append(f"{name},{HOSTILE if weak else 'ring'},Quenby{at},02-05-196{at % 2},50")
    (folder / "nights/manifest.csv").write_text("\n".join(rows))
    asked = [folder / "nights", "--model", run, "--out", folder / "out", "--report"]
    assert main(["evaluate", *map(str, asked)]) == 0
    return folder / "out"


def test_the_page_shows_each_planted_fault_and_keeps_text_as_text(report):
    with opened(report / "report.html") as (page, mishaps):
        findings = page.locator("#findings").inner_text()
        assert f"In {SHIFTED}, the scorers’ marks lie 10.0 minutes after" in findings
        assert f"worse where device is {HOSTILE}" in findings
        assert [name for name in SENSORS if f"The sensor {name} does not" in findings] == ["pulse"]
        assert fits_the_screen(page)
        assert "Quenby" not in page.content()
        assert "02-05-196" not in page.content()

        page.get_by_role("button", name="kappa").click()
        kappas = page.locator("#nights tbody td:nth-child(3)").all_inner_texts()
        assert [*map(float, kappas)] == sorted(map(float, kappas))
        page.get_by_role("button", name="n9", exact=True).click()
        page.locator("#kind").select_option("miss")
        page.locator("#next").click()
        misses = [x for x in rows_in(report / "errors.csv") if [*x.values()][:2] == ["n9", "miss"]]
        onset_s = round(float(misses[1]["onset_s"]))
        clock = f"{onset_s // 3600:02}:{onset_s // 60 % 60:02}:{onset_s % 60:02}"
        assert (
            page.locator("#error").inner_text().startswith(f"2 of {len(misses)}: miss at {clock}")
        )
        assert mishaps == []


def test_the_tables_agree_with_the_report_and_with_scikit_learn(report):
    found, nights = (
        json.loads((report / "evaluation.json").read_text()),
        rows_in(report / "nights.csv"),
    )
    ours, theirs = (
        np.array([float(x[key]) for x in nights]) for key in ("index", "reference_index")
    )
    for cut_off in (15, 30):
        own, truth, told = found["screening"][str(cut_off)], theirs >= cut_off, ours >= cut_off
        assert own["sensitivity"] == pytest.approx(recall_score(truth, told))
        assert own["specificity"] == pytest.approx(recall_score(truth, told, pos_label=0))
    cells = [x for x in rows_in(report / "confusion.csv") if x["level"] == "minutes"]
    columns = ([x[key] for x in cells] for key in ("reference", "model"))
    kappa = cohen_kappa_score(*columns, sample_weight=[int(x["count"]) for x in cells])
    assert found["minutes"]["kappa"] == pytest.approx(kappa)
    errors, events = [x["error"] for x in rows_in(report / "errors.csv")], found["events"]
    assert errors.count("miss") == events["marked"] - events["matched"]
    assert errors.count("false_alarm") == events["found"] - events["matched"]
    dips = np.array([float(x["dips_index"]) for x in nights])
    plain = found["baselines"]["dips"]["index"]["mean_absolute_error"]
    assert plain == pytest.approx(np.abs(dips - theirs).mean())
    groups = {x["group"]: x for x in rows_in(report / "groups.csv")}
    assert groups.keys() == {"ring", f"'{HOSTILE}"}  # and no formula
    assert float(groups["ring"]["index_bias"]) == pytest.approx(
        (ours - theirs)[
            [x["night"][:2] < "n7" and x["night"] not in ("n10", "n11") for x in nights]
        ].mean()
    )


def test_a_run_alone_is_measured_on_its_test_people_as_it_was_in_training(run):
    with no_pictures():
        found = sleepnet.evaluate(model=run)
    trained = json.loads((run / "metrics.json").read_text())["test"]
    assert found["minutes"]["confusion"] == trained["minutes"]["confusion"]
    assert [row["night"] for row in found.tables["nights"]] == [
        x["night"] for x in trained["per_night"]
    ]
    assert found._repr_html_().startswith("<iframe")


@pytest.mark.parametrize("tolerates_missing", [True, False])
def test_the_one_sensor_that_carries_an_event_is_named(run, tolerates_missing):
    detector = detector_for(run)
    detector.spec = replace(detector.spec, tolerates_missing=tolerates_missing)
    ill, well = (simulate_night(7, hours=2, sensors=SENSORS, ahi=ahi) for ahi in (30, 0))
    night = replace(well, signals=(*well.signals[:2], ill.signal("airflow")))
    score = detector.score(night)
    shares = Removals(detector, night, score).shares()
    # Even the healthy night has unscored disturbances, which its own sensors show.
    own = well.signal("spo2").samples.body.course.disturbances
    others = covered(np.c_[own["onset_s"], own["onset_s"] + own["duration_s"]], night.seconds)
    planted = covered(spans_of_events(ill.scoring.events), night.seconds)
    is_planted = (total_within(score.spans, planted) > 0) & (total_within(score.spans, others) == 0)
    assert is_planted.sum() > 10
    assert np.mean(shares["airflow"][is_planted] > 0.5) >= 0.9
    assert sum(shares.values()) == pytest.approx(1)


def test_predict_takes_a_run_and_writes_and_draws_the_shares(run, report, tmp_path):
    asked = [report.with_name("nights") / "n0.edf", "--model", run, "--out", tmp_path]
    assert main(["predict", *map(str, asked), "--explain", "--report"]) == 0
    shares, events = (rows_in(tmp_path / "n0" / name) for name in ("explanation.csv", "events.csv"))
    assert [float(x["onset_s"]) for x in shares] == [float(x["onset_s"]) for x in events]
    assert [*shares[0]] == ["onset_s", "duration_s", *SENSORS]
    assert "most of all from" in (tmp_path / "n0/report.html").read_text()


def test_errors_have_their_causes():
    probability, spo2 = np.zeros(1200), np.full(1200, 96.0)
    probability[[*range(100, 120), *range(900, 912)]], spo2[530:540] = 1, 91
    score = score_night(probability, PostProcessing())
    score.summary["signal_quality"] = []
    marks = Event(100, 20, EventKind.OBSTRUCTIVE), Event(500, 25, EventKind.HYPOPNEA)
    scoring = Scoring(marks, stages=Epochs(np.int8([2] * 25 + [0] * 15), 30))
    hit, miss, false = judge(score, scoring, Readings.of_tracks({"spo2": spo2}), "events").cases
    assert (hit.error, hit.desaturation) == ("", 0)
    assert miss[1:7] == ("miss", 500, 25, "hypopnea", 5, "N2")
    assert (false.error, false.onset_s, false.stage) == ("false_alarm", 900, "WAKE")
    rows = {
        (x["cause"], x["value"]): x for x in by_cause(("events", x) for x in (hit, miss, false))
    }
    assert rows["length", "15 to 30 s"]["share_missed"] == 0.5
    assert rows["stage", "WAKE"]["share_false"] == 1
    assert score._repr_png_().startswith(b"\x89PNG")


@pytest.mark.parametrize("grows", [False, True])
def test_limits_of_agreement_grow_only_if_the_errors_do(grows):
    size = np.linspace(2, 60, 80)
    error = np.resize([1, -1, -2, 2], 80) * (0.1 * size if grows else 2) + 0.2 * size * grows
    limits = limits_of_agreement(np.c_[size + error / 2, size - error / 2])
    if not grows:
        assert limits["half_width"] == pytest.approx([1.96 * error.std(ddof=1), 0])
        return
    bias = stats.linregress(size, error)
    spread = stats.linregress(size, np.abs(error - bias.intercept - bias.slope * size))
    assert limits["bias"] == pytest.approx([bias.intercept, bias.slope])
    assert limits["half_width"][1] == pytest.approx(2.46 * spread.slope, rel=0.002)


def test_a_child_has_its_own_cut_offs_and_a_guess_that_wins_is_named():
    nights = [
        NightCounts(str(truth), str(truth), {}, {"index": ours, "reference_index": truth} | told)
        for told in [{"severity_rules": "child", "median_index": 4}]
        for ours, truth in ((8, 0.5), (0, 4), (12, 6))
    ]
    report = evaluate(nights, reference="scorers")
    assert [*report["screening"]] == ["1", "5", "10"]
    assert (report["screening"]["5"]["sensitivity"], report["screening"]["5"]["specificity"]) == (
        1,
        0.5,
    )
    [verdict] = unbeaten(report, "minutes")
    assert "does not beat guessing: its index error is 5.83 against 1.83" in verdict
