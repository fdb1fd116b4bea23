import pytest

from sleepnet.errors import SleepNetError
from sleepnet.scoring.screening import QUESTIONS, Answers, read_answers, screen

ALL_NO = dict.fromkeys(QUESTIONS, False)
THREE = {"snoring": True, "tired": True, "male": True}


@pytest.mark.parametrize(
    ("given", "score", "risk"),
    [
        (ALL_NO | {"snoring": True, "male": True}, 2, "low"),
        (ALL_NO | THREE, 3, "high"),
        (THREE, 3, "high"),
        (ALL_NO | {"snoring": True, "male": True, "neck": None}, 2, "cannot say"),
        (ALL_NO | {"snoring": True, "neck": None}, 1, "low"),
        ({}, 0, "cannot say"),
    ],
)
def test_risk_is_given_only_when_open_items_cannot_change_it(given, score, risk):
    result = screen(Answers.from_dict(given))["stop_bang"]
    assert (result["score"], result["risk"]) == (score, risk)


def test_unanswered_items_stay_unanswered():
    result = screen(Answers.from_dict(ALL_NO | {"bmi": None}))
    assert result["stop_bang"]["unanswered"] == ["bmi"]
    assert result["epworth"] == {"total": None, "sleepy": None}


@pytest.mark.parametrize(
    ("given", "severity", "age", "advice", "reasons"),
    [
        (ALL_NO | {"epworth": 10}, "normal", None, "no_signs", []),
        (ALL_NO | {"epworth": 11}, "normal", None, "see_doctor", ["epworth"]),
        (ALL_NO, "mild", None, "see_doctor", ["night"]),
        (THREE, "cannot say", None, "see_doctor", ["stop_bang"]),
        (ALL_NO, "cannot say", None, "incomplete", []),
        ({}, "normal", None, "incomplete", []),
        (THREE, "normal", 7, "no_signs", []),
    ],
)
def test_advice_follows_the_documented_rule(given, severity, age, advice, reasons):
    result = screen(Answers.from_dict(given), severity=severity, age=age)
    assert (result["advice"], result["reasons"]) == (advice, reasons)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('{"snores": true}', "Unknown question"),
        ('{"age": 61}', "true, false or null"),
        ('{"epworth": 25}', "0 to 24"),
        ('{"epworth": true}', "0 to 24"),
        ("[true]", "not a JSON object"),
        ("snoring: yes", "not a JSON object"),
    ],
)
def test_bad_answers_are_refused_with_the_file_and_the_cause(tmp_path, text, cause):
    (tmp_path / "answers.json").write_text(text)
    with pytest.raises(SleepNetError, match=rf"answers\.json.*{cause}"):
        read_answers(tmp_path / "answers.json")
