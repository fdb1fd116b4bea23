import pytest

from sleepnet.errors import SleepNetError
from sleepnet.scoring.screening import LACKING, QUESTIONS, Answers, read_answers, screen

ALL_NO = dict.fromkeys(QUESTIONS, False)
THREE = {"snoring": True, "tired": True, "male": True}
CLEAR = {"severity": "normal", "valid_hours": 4.0, "index_interval": [0, 14.9]}


def yes_to(*keys):
    return ALL_NO | dict.fromkeys(keys, True)


@pytest.mark.parametrize(
    ("given", "score", "risk"),
    [
        (ALL_NO | {"snoring": True, "male": True}, 2, "low"),
        (ALL_NO | THREE, 3, "high"),
        (THREE, 3, "high"),
        (yes_to("pauses", "blood_pressure", "bmi"), 3, "high"),
        (yes_to("snoring", "pauses", "neck"), 3, "high"),
        (yes_to("snoring", "tired", "age"), 3, "intermediate"),
        (yes_to("snoring", "tired", "pauses", "blood_pressure"), 4, "intermediate"),
        (yes_to("snoring", "bmi", "neck", "male"), 4, "intermediate"),
        (yes_to("snoring", "bmi", "neck", "male", "age"), 5, "high"),
        (yes_to("snoring", "tired", "age") | {"pauses": None}, 3, "intermediate"),
        (yes_to("snoring", "tired", "age") | {"neck": None}, 3, "cannot say"),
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
        (
            yes_to("snoring", "tired", "age") | {"neck": None},
            "normal",
            60,
            "see_doctor",
            ["stop_bang"],
        ),
    ],
)
def test_advice_follows_the_documented_rule(given, severity, age, advice, reasons):
    night = CLEAR | {"severity": severity, "index_interval": [0, 4]}
    result = screen(Answers.from_dict(given), summary=night, age=age)
    assert (result["advice"], result["reasons"]) == (advice, reasons)


@pytest.mark.parametrize(
    ("changes", "age", "lacking"),
    [
        ({}, None, []),
        ({"valid_hours": 3.99}, None, ["hours"]),
        ({"index_interval": None}, None, ["interval"]),
        ({"index_interval": [0, 15]}, None, ["certainty"]),
        ({"index_interval": [0, 5]}, 7, ["certainty"]),
        ({"unlike_training": [{"name": "age"}]}, None, ["familiarity"]),
        ({"severity": "cannot say", "index_interval": None}, None, ["sleep"]),
        ({"valid_hours": 0, "coarse_signals": [{"sensor": "spo2"}]}, None, ["signal", "hours"]),
        ({"coarse_signals": [{"sensor": "pulse"}]}, None, []),
        ({"signal_quality": [{"name": "stuck"}]}, None, []),
        ({"valid_hours": 0, "signal_quality": [{"name": "rigid_rhythm"}]}, None, ["quality"]),
        ({"signal_quality": [{"name": "noisy"}]}, None, ["quality"]),
        ({"severity": "cannot say", "signal_quality": [{"name": "daytime"}]}, None, ["quality"]),
    ],
)
def test_an_all_clear_is_withheld_with_what_is_lacking(changes, age, lacking):
    result = screen(Answers(ALL_NO), summary=CLEAR | changes, age=age)
    assert (result["advice"], result["lacking"]) == (
        "incomplete" if lacking else "no_signs",
        lacking,
    )
    assert all(LACKING[name] in result["advice_text"] for name in lacking)


@pytest.mark.parametrize(
    ("age", "score", "is_open"), [(62, 3, False), (50.5, 2, True), (49, 2, False)]
)
def test_an_age_answers_the_question_of_age(age, score, is_open):
    answers = Answers.from_dict(yes_to("snoring", "male") | {"age": None})
    result = screen(answers, summary=CLEAR, age=age)["stop_bang"]
    assert (result["score"], result["unanswered"]) == (score, ["age"] * is_open)


@pytest.mark.parametrize(("age", "answer"), [(62, False), (35, True), (7, True)])
def test_an_answer_that_contradicts_the_age_is_refused(age, answer):
    with pytest.raises(SleepNetError, match=f"over 50, but the age is {age}"):
        screen(Answers({"age": answer}), summary=CLEAR, age=age)


def test_a_severity_alone_can_send_to_a_doctor_and_cannot_clear():
    assert screen(Answers(ALL_NO), severity="mild", age=40)["advice"] == "see_doctor"
    assert screen(Answers(ALL_NO), severity="normal", age=40)["lacking"] == ["night"]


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
