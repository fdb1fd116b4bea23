"""Two questionnaires beside a night's result, and a plain rule for the advice.

STOP-BANG counts eight facts, asked here in our own words. The Epworth sleepiness scale is taken
as its total only. Nothing is turned into a probability, and no missing answer is filled in.
"""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from sleepnet.errors import SleepNetError, unknown_choice
from sleepnet.scoring.clinical import CANNOT_SAY, SEVERITIES, is_child

QUESTIONS = {
    "snoring": "Is your snoring loud enough to carry into another room?",
    "tired": "Are you short of energy or drowsy on most days?",
    "pauses": "Has someone told you that your breathing pauses while you sleep?",
    "blood_pressure": "Have you been told that your blood pressure is high, treated or not?",
    "bmi": "Is your body mass index above 35?",
    "age": "Are you more than 50 years old?",
    "neck": "Does your neck measure more than 40 cm around?",
    "male": "Is your sex male?",
}
HIGH_RISK_SCORE = 3
SLEEPY_EPWORTH = 11
HIGHEST_EPWORTH = 24
ADVICE = {
    "see_doctor": "There are signs worth showing to a doctor, who can order a sleep study.",
    "incomplete": "There is too little to go on. Record a full night and answer every question.",
    "no_signs": "No signs were found. One night cannot rule apnea out: see a doctor if worried.",
}


@dataclass(frozen=True)
class Answers:
    """Yes or no for those of `QUESTIONS` that were answered, and the Epworth total if known."""

    facts: Mapping[str, bool] = field(default_factory=dict)
    epworth: int | None = None

    @classmethod
    def from_dict(cls, given: Mapping[str, Any]) -> "Answers":
        """A key that is absent or None is unanswered."""
        for key, value in given.items():
            if key not in (*QUESTIONS, "epworth"):
                raise unknown_choice("question", key, (*QUESTIONS, "epworth"))
            if key in QUESTIONS and not isinstance(value, bool | None):
                raise SleepNetError(f"The answer to {key} is {value!r}. Give true, false or null.")
        epworth = given.get("epworth")
        if isinstance(epworth, bool) or epworth not in (None, *range(HIGHEST_EPWORTH + 1)):
            raise SleepNetError(
                f"The Epworth total is {epworth!r}. Give a whole number, 0 to {HIGHEST_EPWORTH}."
            )
        facts = {key: given[key] for key in QUESTIONS if given.get(key) is not None}
        return cls(facts, None if epworth is None else int(epworth))


def read_answers(path: Path) -> Answers:
    try:
        given = json.loads(path.read_bytes())
    except OSError as error:
        raise SleepNetError(f"{path}: {error.strerror}. Check the path.") from None
    except ValueError:
        given = None
    if not isinstance(given, dict):
        raise SleepNetError(f'{path}: not a JSON object. Write it like {{"snoring": true}}.')
    try:
        return Answers.from_dict(given)
    except SleepNetError as error:
        raise SleepNetError(f"{path}: {error}") from None


def screen(
    answers: Answers, *, severity: str | None = None, age: float | None = None
) -> dict[str, Any]:
    """The scores and the advice, given the night's severity.

    Any one sign is enough for `see_doctor`. `no_signs` needs a normal night and a STOP-BANG that
    stays low however its open items are answered. Both questionnaires are for adults, so a child's
    advice rests on the night alone.
    """
    score = sum(answers.facts.values())
    unanswered = [key for key in QUESTIONS if key not in answers.facts]
    if score >= HIGH_RISK_SCORE:
        risk = "high"
    else:
        risk = "low" if score + len(unanswered) < HIGH_RISK_SCORE else CANNOT_SAY
    sleepy = None if answers.epworth is None else answers.epworth >= SLEEPY_EPWORTH
    adult = not is_child(age)
    signs = {
        "night": severity in SEVERITIES[1:],
        "stop_bang": adult and risk == "high",
        "epworth": adult and sleepy,
    }
    reasons = [name for name, present in signs.items() if present]
    clear = severity == SEVERITIES[0] and (risk == "low" or not adult)
    advice = "see_doctor" if reasons else "no_signs" if clear else "incomplete"
    return {
        "stop_bang": {"score": score, "unanswered": unanswered, "risk": risk},
        "epworth": {"total": answers.epworth, "sleepy": sleepy},
        "questionnaires_apply": adult,
        "advice": advice,
        "advice_text": ADVICE[advice],
        "reasons": reasons,
    }
