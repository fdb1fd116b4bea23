"""Two questionnaires beside a night's result, and a plain rule for the advice.

STOP-BANG counts eight facts, asked here in our own words. The Epworth sleepiness scale is taken
as its total only. Nothing is turned into a probability, and no missing answer is filled in.

The `risk` is low with up to 2 facts, and intermediate with 3 or 4. It is high with 5, or with 2 of
the first four and `bmi`, `neck` or `male` (Chung, Abdullah and Liao, Chest 2016;149:631, online
supplement). If open items could change it, it is "cannot say", within `risk_range`. Both
questionnaires are for adults, so a child's advice rests on the night alone.

The advice is `no_signs` only if nothing is `lacking`:

- `hours`, `signal`: four valid hours, as a study of 812 patients asked of a home test
  (https://pmc.ncbi.nlm.nih.gov/articles/PMC6287723), with no coarse sensor or rhythm to blame.
- `quality`: no other entry in the summary's `signal_quality`.
- `sleep`: an index, which takes two hours of sleep if the night has stages.
- `interval`, `certainty`: an interval of the index, and one that ends below moderate.
- `familiarity`: a night that is like the training data.
- `answers`: a STOP-BANG that stays low however its open items are answered.
- `night`: the night's summary, if `screen` was called without one.
"""

import json
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from sleepnet.errors import SleepNetError, unknown_choice
from sleepnet.scoring.clinical import CANNOT_SAY, SEVERITIES, SEVERITY_LIMITS, age_group, is_child
from sleepnet.scoring.signal_quality import SLOWEST_S
from sleepnet.scoring.summary import LEAST_HOURS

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
STOP = ("snoring", "tired", "pauses", "blood_pressure")
AGGRAVATING = ("bmi", "neck", "male")  # any of these, with two of STOP, is high risk
INTERMEDIATE_RISK_SCORE, HIGH_RISK_SCORE = 3, 5
OLDER_AGE = 50
ALL_CLEAR_HOURS = 4
SLEEPY_EPWORTH = 11
HIGHEST_EPWORTH = 24
ADVICE = {
    "see_doctor": "There are signs worth showing to a doctor, who can order a sleep study.",
    "incomplete": "There is too little to go on for an all-clear.",
    "no_signs": "No signs were found. One night cannot rule apnea out: see a doctor if worried.",
}
LACKING = {
    "night": "It needs a scored night.",
    "signal": f"It needs a device that gives a fresh reading at least every {SLOWEST_S} s.",
    "hours": f"It needs {ALL_CLEAR_HOURS} hours of valid signal: record a full night.",
    "quality": "It needs a night whose signals raise no doubt: record another, or ask a doctor.",
    "sleep": f"It needs {LEAST_HOURS:g} hours of valid sleep.",
    "interval": "This model does not say how sure its index is: use one that gives an interval.",
    "certainty": "The index's interval reaches moderate: record another night, or ask a doctor.",
    "familiarity": "The model did not learn from nights like this one: ask a doctor if worried.",
    "answers": "The open questions could raise the risk: answer them.",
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

    def at_age(self, age: float | None) -> "Answers":
        """With the fact that an age in years settles. At 50, either answer may be right."""
        if age is None or int(age) == OLDER_AGE:
            return self
        if self.facts.get("age", is_older := age > OLDER_AGE) != is_older:
            raise SleepNetError(
                f"The answers say that the sleeper is {'not ' * is_older}over {OLDER_AGE}, but the "
                f"age is {int(age)}. Correct the answer to age, or the age."
            )
        return replace(self, facts={**self.facts, "age": is_older})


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
    answers: Answers,
    *,
    severity: str | None = None,
    age: float | None = None,
    summary: Mapping[str, Any] | None = None,
) -> dict[str, Any]:
    """The scores and the advice, given the night's `summary`, or at least its `severity`.

    Any one sign is enough for `see_doctor`, and `no_signs` needs that nothing is `lacking`, which a
    severity alone cannot show. Both questionnaires are for adults, so a child's advice rests on
    the night alone. An `age` in years answers the question of age, and must not contradict it.
    """
    answers = answers.at_age(age)
    night = {"severity": severity, **(summary or {})}
    yes = [key for key, answer in answers.facts.items() if answer]
    unanswered = [key for key in QUESTIONS if key not in answers.facts]
    # A yes never lowers the risk, so these two bound every way of answering.
    least, most = _risk(yes), _risk([*yes, *unanswered])
    sleepy = None if answers.epworth is None else answers.epworth >= SLEEPY_EPWORTH
    adult = not is_child(age)
    signs = {
        "night": night["severity"] in SEVERITIES[1:],
        **{finding["name"]: True for finding in night.get("findings", ())},
        "stop_bang": adult and least != "low",
        "epworth": adult and sleepy,
    }
    reasons = [name for name, present in signs.items() if present]
    lacks = {**_night_lacks(night, age), "answers": adult and most != "low"}
    lacking = [] if reasons else [name for name, is_lacking in lacks.items() if is_lacking]
    advice = "see_doctor" if reasons else "incomplete" if lacking else "no_signs"
    return {
        "stop_bang": {
            "score": len(yes),
            "unanswered": unanswered,
            "risk": least if least == most else CANNOT_SAY,
            "risk_range": [least, most],
        },
        "epworth": {"total": answers.epworth, "sleepy": sleepy},
        "questionnaires_apply": adult,
        "advice": advice,
        "advice_text": " ".join([ADVICE[advice], *(LACKING[name] for name in lacking)]),
        "reasons": reasons,
        "lacking": lacking,
    }


def _risk(yes: Collection[str]) -> str:
    is_aggravated = sum(key in yes for key in STOP) >= 2 and any(key in yes for key in AGGRAVATING)
    if is_aggravated or len(yes) >= HIGH_RISK_SCORE:
        return "high"
    return "intermediate" if len(yes) >= INTERMEDIATE_RISK_SCORE else "low"


def _night_lacks(night: Mapping[str, Any], age: float | None) -> dict[str, bool]:
    """For each of an all-clear's demands on the night, whether it is unmet."""
    if "valid_hours" not in night:
        return {"night": True}
    has_index, interval = night["severity"] in SEVERITIES, night.get("index_interval")
    is_short = night["valid_hours"] < ALL_CLEAR_HOURS
    _, moderate, _ = SEVERITY_LIMITS[age_group(age)]
    doubts = {one["name"] for one in night.get("signal_quality", ())} - {"coarse", "stuck"}
    return {
        "signal": is_short and bool(night.get("coarse_signals")),
        "hours": is_short and not any("rhythm" in name for name in doubts),
        "quality": bool(doubts),
        "sleep": not (has_index or is_short or doubts),
        "interval": has_index and interval is None,
        "certainty": interval is not None and interval[1] >= moderate,
        "familiarity": bool(night.get("unlike_training")),
    }
