from dataclasses import replace

import numpy as np
import pytest

from sleepnet.recording import Event, Recording, Scoring, Signal
from sleepnet.report.night_page import choose_close_ups, write_night_page
from sleepnet.report.night_tables import night_tables
from sleepnet.scoring.night import score_night
from sleepnet.scoring.post_processing import PostProcessing
from sleepnet.scoring.screening import Answers, screen
from tests.report.browser import fits_the_screen, opened, shown_picture_widths
from tests.runtime.calibrated import CALIBRATED

ODD_NAME = '=1+1<script>alert("name")</script>{{7*7}}' + "w" * 60


def planted_night(name="night", hours=2):
    """Twelve events of 20 s, but the 2nd lasts 50 s, the 4th is doubtful and the 6th is deep."""
    probability, spo2 = np.zeros(hours * 3600), np.full(hours * 3600, 96, np.float32)
    for onset in range(250, 3001, 250):
        probability[onset : onset + 20] = 0.9
    probability[500:550], probability[1000:1020], spo2[1530:1560] = 0.9, 0.55, 81
    signal = Signal("Jane's SpO2", "spo2", 1, "%", spo2)
    recording = Recording(name, len(spo2), (signal,), scoring=Scoring(events=(Event(250, 20),)))
    return recording, score_night(probability, PostProcessing(), spo2=spo2)


def test_close_ups_show_the_longest_the_deepest_and_the_least_certain_event():
    chosen = choose_close_ups(*planted_night())
    assert chosen["The longest event"] == Event(500, 50)
    assert chosen["The lowest SpO2"] == Event(1500, 20)
    assert chosen["The least certain event"] == Event(1000, 20)
    assert chosen["An event of typical length"].duration_s == 20


def test_tables_put_the_summary_into_words():
    recording, score = planted_night()
    answers = Answers({"snoring": True, "male": True, "tired": True}, epworth=4)
    tables = night_tables(score.summary, recording.scoring, {"screening": screen(answers)})
    assert tables["Breathing"]["Events found"] == "12"
    assert tables["Breathing"]["Events marked in the files"] == "1"
    assert tables["Oxygen"]["Time below 90%"] == "30 s (0.4%)"
    assert tables["Recording"] == {"Length": "2 h 0 min", "Valid": "2 h 0 min"}
    assert tables["Questionnaires"] == {
        "STOP-BANG": "3 of 8",
        "Unanswered": "5",
        "Risk by STOP-BANG": "high",
        "Epworth": "4 of 24, not sleepy",
    }


@pytest.mark.parametrize("learned_from", ["events", "minutes"])
def test_a_night_without_valid_signal_is_not_called_normal(tmp_path, learned_from):
    recording = Recording("empty \udc80", 90)
    score = score_night(np.full(90, np.nan), PostProcessing(learned_from=learned_from))
    write_night_page(tmp_path / "report.html", recording, score, sensors=["spo2"])
    body = (tmp_path / "report.html").read_text().partition("<body>")[2]
    assert "Cannot say" in body
    assert "aria-current" not in body
    assert "Close-ups" not in body


def test_a_finding_and_the_reason_for_no_index_are_shown(tmp_path):
    recording, score = planted_night(hours=1)
    coarse = {"text": "Every 30 s.", "withholds": "seconds"}
    added = {"findings": [{"text": "SpO2 <b>low"}], "signal_quality": [coarse]}
    score = replace(score, events=(), summary=score.summary | added)
    write_night_page(
        tmp_path / "report.html", recording, score, sensors=[], warnings=["Every 30 s."]
    )
    body = (tmp_path / "report.html").read_text()
    assert '<p class="finding">SpO2 &lt;b&gt;low' in body
    assert body.count("Every 30 s.") == 1


def test_an_estimate_is_shown_with_its_interval_and_the_plain_count(tmp_path, monkeypatch):
    monkeypatch.setattr("sleepnet.report.pages.picture", lambda _: {"wide": "", "narrow": ""})
    recording, plain = planted_night()
    score = replace(score_night(plain.probability, CALIBRATED), events=())
    write_night_page(tmp_path / "report.html", recording, score, sensors=[])
    body = (tmp_path / "report.html").read_text()
    # (√6 + 1)² is 11.90; with ∓ √2 it is 4.14 and 23.66.
    for words in ("<strong>11.9</strong>", "<b>4.1 to 23.6</b>", "plain count is 6.0 an hour"):
        assert words in body
    assert body.count('<li class="possible"') == 3
    assert "uncalibrated" not in body


def test_the_page_stands_alone_on_a_phone_and_on_paper_and_names_stay_text(tmp_path):
    path = tmp_path / "report.html"
    hostile = "<img src=x onerror=alert(2)>"
    night = planted_night(ODD_NAME)
    write_night_page(path, *night, sensors=["spo2"], model={"File": hostile}, warnings=[hostile])
    with opened(path) as (page, mishaps):
        assert page.locator("h1").inner_text() == ODD_NAME
        assert page.locator(".notice").inner_text() == hostile
        assert page.locator(".result strong").inner_text() == "6.0"
        assert "uncalibrated" in page.locator("#certainty").inner_text()
        assert page.locator("[aria-current]").inner_text().split("\n") == ["mild", "5 to 15"]
        assert fits_the_screen(page)
        on_a_phone = shown_picture_widths(page)
        assert len(on_a_phone) == 5
        assert all(on_a_phone)
        page.emulate_media(media="print")
        assert shown_picture_widths(page)[0] > 2 * on_a_phone[0]
        assert mishaps == []
