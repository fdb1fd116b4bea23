"""Kinds and sleep in the night's report and in what `predict` prints."""

import numpy as np
import pytest

from sleepnet.cli import main
from sleepnet.recording import Epochs, Stage
from sleepnet.report.night_tables import counted_over
from sleepnet.report.target_words import target_tables
from sleepnet.runtime.spec import TrainedOn
from sleepnet.scoring.night import score_night
from sleepnet.scoring.post_processing import PostProcessing
from tests.phone.three_targets import agreed, spec_with, varied_rows, write_three_target_export
from tests.runtime.tiny_models import write_csv

STAGES = Epochs(np.full(480, Stage.N2, np.int8), 30)


def summary_of(*agreements, asleep_h=3, stages=None):
    """Four hours with a central event every ten minutes."""
    seconds = np.arange(4 * 3600)
    targets = {
        "kinds": np.tile([0.1, 0.6, 0.1, 0.2], (len(seconds), 1)),
        "sleep": np.float32(seconds < 3600 * asleep_h),
    }
    probability, rules = np.float32(seconds % 600 // 20 == 5), PostProcessing(agreements=agreements)
    return score_night(probability, rules, stages=stages, targets=targets).summary


@pytest.mark.parametrize(
    ("agreements", "words", "reliable"),
    [
        ([agreed("kinds", 0.85)], "scorers was very good (kappa 0.85, 1,200 events)", True),
        ([agreed("kinds", 0.4, reference="simulator")], "Real nights are harder", True),
        ([agreed("kinds", 0.1)], "cannot tell kinds of event apart well", False),
        ([agreed("sleep", 0.9)], "never measured", False),
    ],
)
def test_kinds_come_with_their_agreement(agreements, words, reliable):
    table = target_tables(summary_of(*agreements))["Kinds of event"]
    assert (table.rows["Central"], table.rows["Mixed"]) == ("24 (index 6.0)", "0 (index 0.0)")
    assert words in table.trust
    assert table.reliable == reliable != table.trust.startswith("Do not rely")


@pytest.mark.parametrize(
    ("kappa", "night", "counted", "words"),
    [
        (0.5, {}, "detected sleep", "counted over detected sleep"),
        (0.5, {"stages": STAGES}, "scored sleep", "counted over scored sleep"),
        (0.5, {"asleep_h": 1}, "valid recording", "Under 2 hours"),
        (0.3, {}, "valid recording", "awake or asleep"),
    ],
)
def test_it_is_said_what_the_index_is_counted_over(kappa, night, counted, words):
    summary = summary_of(agreed("sleep", kappa), **night)
    assert counted_over(summary) == counted
    assert words in target_tables(summary)["Sleep"].note


def test_predict_prints_and_draws_kinds_sleep_and_the_rule(tmp_path, capsys, monkeypatch):
    drawn = []

    def headings(draw):
        drawn.extend(text.get_text() for text in draw(width=9).texts)
        return {"wide": "", "narrow": ""}

    monkeypatch.setattr("sleepnet.report.pages.picture", headings)
    monkeypatch.setattr("sleepnet.report.night_page.choose_close_ups", lambda *_: {})
    agreements = agreed("kinds", 0.2, reference="<b>"), agreed("sleep", 0.7)
    spec = spec_with(*agreements, trained_on=TrainedOn(hypopneas="4", wake=False))
    model = write_three_target_export(tmp_path / "model", spec)
    night = write_csv(tmp_path / "night.csv", varied_rows(9000))
    assert main(["predict", f"{night}", f"--model={model}", f"--out={tmp_path}", "--report"]) == 0
    printed, page = capsys.readouterr().out, (tmp_path / "night" / "report.html").read_text()
    for words in ("Hypopnea", "Detected sleep", "was good", "4% desaturation, with wake left out"):
        assert words in printed and words in page
    assert "(detected sleep)" in printed and "an hour of detected sleep" in page
    assert '<p class="notice">Do not rely on this' in page and "the &lt;b&gt; was poor" in page
    assert {"events found (kinds not reliable)", "detected sleep"} <= set(drawn)
