"""What makes a comparison of runs less fair than it looks."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence

from sleepnet.evaluation.plain_baselines import unbeaten
from sleepnet.experiments.results import Result

_NAMED = 3


def cautions(results: Sequence[Result], measure: str) -> list[str]:
    """`results` are in the order of their rank."""
    tested = [result for result in results if result.test]
    unranked = [one for one in results if one.value("validation", measure) is None]
    validated = [result for result in results if result not in unranked]
    messages = []
    if others := _unlike_first(tested, lambda result: result.people("test")):
        messages.append(
            f"Runs used different test people, so their test figures do not compare: {others}. "
            "Give them the same data and split."
        )
    if others := _unlike_first(results, lambda result: result.first.config["targets"][0]):
        messages.append(f"Runs are measured on different targets, so ranks mean nothing: {others}.")
    if test := results[0].test:
        level = results[0].first.metrics["level"]
        messages += [f"{results[0].name}: {text}" for text in unbeaten(test, level)]
    if references := _references(tested, "test", measure):
        messages.append(f"Runs were tested against different references: {references}.")
    ruled = [(one, rule) for one in tested if (rule := (one.test or {}).get("rule"))]
    if len(rules := dict.fromkeys(rule for _, rule in ruled)) > 1:
        listed = (f"{rule} ({_some([one for one, own in ruled if own == rule])})" for rule in rules)
        messages.append(f"The runs' references count different events: {'; '.join(listed)}.")
    if references := _references(validated, "validation", measure):
        messages.append(
            f"Runs were validated against different references, so ranks across them mean little: "
            f"{references}."
        )
    if others := _unlike_first(validated, lambda result: result.people("validation")):
        messages.append(f"Runs used different validation people, so ranks are rough: {others}.")
    if unranked:
        messages.append(f"Not ranked, for lack of a validation {measure}: {_some(unranked)}.")
    if leaky := [one for one in results if one.first.within_people]:
        messages.append(
            f"Tested on the people they were trained on, which inflates figures: {_some(leaky)}."
        )
    if simulated := [result for result in results if result.first.metrics["simulated"]]:
        which = "Every run" if len(simulated) == len(results) else _some(simulated)
        messages.append(f"{which} used simulated nights, which say nothing of real ones.")
    return messages


def _unlike_first(results: Sequence[Result], key: Callable[[Result], Hashable]) -> str:
    others = [result for result in results if key(result) != key(results[0])]
    return f"{_some(others)} against {results[0].name}" if others else ""


def _references(results: Sequence[Result], part: str, measure: str) -> str:
    groups = defaultdict(list)
    for result in results:
        groups[result.reference(part, measure)].append(result)
    listed = "; ".join(f"{reference} ({_some(group)})" for reference, group in groups.items())
    return listed if len(groups) > 1 else ""


def _some(results: Sequence[Result]) -> str:
    names = " and ".join(result.name for result in results[:_NAMED])
    return names + (f" and {len(results) - _NAMED} more" if len(results) > _NAMED else "")
