"""A report's headline figures as rows of text, each with its count and its plain baselines."""

from collections.abc import Iterator, Mapping
from typing import Any

from sleepnet.evaluation.night_counts import DIPS
from sleepnet.evaluation.plain_baselines import GUESS
from sleepnet.scoring.summary import LEAST_HOURS
from sleepnet.targets import KINDS, SLEEP

Report = Mapping[str, Any]
# By the level of the report and its measure: the row's name, its decimals, and what is counted.
_Rows = dict[tuple[str, str], tuple[str, int, str]]

STEPS = ("minutes", "seconds")
_HEADER = ("measure", "value", "95% over people", "of", "the dips", "guessing")
BY_NIGHT: _Rows = {
    ("index", "mean_absolute_error"): ("index error, events an hour", 2, "nights"),
    ("index", "bias"): ("index bias", 2, "nights"),
    ("severity", "agreement"): ("severity agreement", 3, "nights"),
    ("index_interval", "coverage"): ("coverage of the 80% interval", 3, "nights"),
    ("index_range", "within"): ("share within a known range", 3, "nights"),
}
_BY_STEP = ("accuracy", "agreement", "sensitivity", "specificity", "kappa")
_BY_TARGET: _Rows = {
    ("events", "f1"): ("event F1", 3, "events"),
    (KINDS, "kappa"): ("kappa of kinds", 3, "matched events"),
    ("hypopneas", "kappa"): ("kappa of hypopnea against apnea", 3, "matched events"),
    (SLEEP, "kappa"): ("kappa of sleep against wake", 3, "epochs"),
    ("sleep_time", "mean_absolute_error"): ("error in sleep time, minutes", 0, "nights"),
}


def figure_table(report: Report, level: str) -> list[list[str]]:
    """The header, and the night's index first. An undefined measure has no row.

    The `level` of a model without events is its first target.
    """
    rows = [*_rows(report, level)]
    shown = [at for at in range(len(_HEADER)) if at < 4 or any(row[at] for row in rows)]
    return [[row[at] for at in shown] for row in (_HEADER, *rows)]


def _rows(report: Report, level: str) -> Iterator[tuple[str, ...]]:
    by_step = {(level, name): (f"{name}, by the {level[:-1]}", 3, level) for name in _BY_STEP}
    wanted = BY_NIGHT | (by_step if level in STEPS else {}) | _BY_TARGET
    for name in report.get("targets", ()):
        is_spans = "marked" in (report[name] or {})
        wanted[name, "f1"] = f"F1 of {name}", 3, "spans"
        wanted[name, "kappa"] = f"kappa of {name}", 3, "seconds" if is_spans else "epochs"
    for (at, measure), (name, decimals, unit) in wanted.items():
        if (figures := report.get(at)) and figures.get(measure) is not None:
            bounds = figures.get("intervals", {}).get(measure, ())
            numbers = (figures[measure], *(() if None in bounds else bounds))
            value, *ends = (f"{number:.{decimals}f}" for number in numbers)
            count = _count(figures, measure)
            plain = (_plain(report, one, at, measure, decimals) for one in (DIPS, GUESS))
            yield (
                name,
                value,
                " to ".join(ends),
                f"{count:,} {unit[: -1 if count == 1 else None]}",
                *plain,
            )


def figure_notes(report: Report, level: str) -> Iterator[str]:
    """What the baselines are, and which nights the figures leave out."""
    baselines, nights = report.get("baselines", {}), report["per_night"]
    if DIPS in baselines:
        yield "The dips are falls of 3 points in SpO2, each taken for an event."
    if guess := baselines.get(GUESS):
        median = f"the median index of the {guess['median_of']}, or " * ("severity" in guess)
        yield f"Guessing is {median}always the commonest class."
    if level not in STEPS or not any("index" in night for night in nights):
        return
    counts = {
        f"have no index, which needs {LEAST_HOURS:g} hours of usable signal": sum(
            night.get("index") is None for night in nights
        ),
        "have no exact index from the reference": sum(
            night.get("reference_index") is None for night in nights
        ),
        'are "cannot say", which counts against the severity': (report["severity"] or {}).get(
            "cannot_say"
        ),
    }
    if said := [f"{count:,} {what}" for what, count in counts.items() if count]:
        yield f"Of {len(nights):,} night(s), {'; '.join(said)}."
    if (minutes := report["minutes"]) and minutes["unscored"]:
        yield (
            f"The model could not score {minutes['unscored']} scored minutes "
            f"({minutes['unscored_apnea']} of apnea); the other {minutes['count']} are counted."
        )


def _plain(report: Report, baseline: str, level: str, measure: str, decimals: int) -> str:
    """With the model's own figure, where the baseline has only some of the nights."""
    own = report.get("baselines", {}).get(baseline, {}).get(level, {})
    if own.get(measure) is None:
        return ""
    model, text = own["model"].get(measure), f"{own[measure]:.{decimals}f}"
    if model is None or abs(model - report[level][measure]) < 1e-6:
        return text
    return f"{text} (the model {model:.{decimals}f}, on {own['count']:,} nights)"


def _count(figures: Report, measure: str) -> int:
    if "cannot_say" in figures:
        return sum(map(sum, figures["confusion"])) + figures["cannot_say"]
    return figures["marked" if "marked" in figures and measure == "f1" else "count"]
