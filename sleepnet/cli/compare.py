"""`sleepnet compare`"""

import shlex
from pathlib import Path

from sleepnet.cli.console import print_table, warn
from sleepnet.cli.usage import new_parser
from sleepnet.experiments import OBJECTIVES
from sleepnet.report.standing import Difference

_MOST_NIGHTS, _FEWEST_PEOPLE = 3, 5
_BY_NIGHT = {
    "index_error": ("test index error", ".2f"),
    "class_agreement": ("severity agreement", ".0%"),
    "index_coverage": ("interval coverage", ".0%"),
}


def main(argv: list[str]) -> int:
    parser = new_parser("compare", "Rank runs, and write runs.csv and report.html.")
    parser.add_argument("runs", nargs="+", type=Path, help="runs, sweeps or folders of them")
    parser.add_argument("--out", type=Path, required=True, help="the folder to write to")
    parser.add_argument(
        "--by",
        choices=OBJECTIVES,
        default="kappa",
        help="the validation measure to rank by; for index_error, the lowest comes first",
    )
    arguments = parser.parse_args(argv)
    from sleepnet.experiments.compare import compare

    by = arguments.by
    comparison = compare(arguments.runs, arguments.out, by=by)
    nightly = {
        name: column
        for name, column in _BY_NIGHT.items()
        if name != by and any(one.test[name] is not None for one in comparison.standings)
    }
    measures = (f"validation {by}", f"test {by}", *(title for title, _ in nightly.values()))
    header = ("rank", "run", *measures, "tested against", "kB", "ms")
    rows = [
        (
            one.rank,
            one.name,
            _figure(one.validation, ".3f"),
            _figure(one.test[by], ".3f"),
            *(_figure(one.test[name], form) for name, (_, form) in nightly.items()),
            one.references,
            _figure(one.cost["size_bytes"] / 1000 if "size_bytes" in one.cost else None, ",.0f"),
            _figure(one.cost.get("decision_ms"), ".3f"),
        )
        for one in comparison.standings
    ]
    print_table("", header, rows)
    leader, *others = comparison.standings
    plain = (
        f"{name.replace('_', ' ')} {x:.2f}" for name, x in leader.baselines.items() if x is not None
    )
    if listed := ", ".join(plain):
        print(f"Plain baselines on the first's {leader.people} test people: {listed}.")
    if others and others[0].difference:
        _print_difference(others[0].name, leader.name, others[0].difference)
    if leader.rank:
        run = shlex.quote(f"run={comparison.model}")
        print(f"To ship the first: sleepnet export {run} out=DIR")
    for message in comparison.warnings:
        warn(message)
    print(f"The report is {arguments.out / 'report.html'}, with runs.csv beside it.")
    return 0


def _print_difference(name: str, leader: str, difference: Difference) -> None:
    print(f"{name} minus {leader}:")
    for measure, (value, interval, people) in difference.measures.items():
        ends = " ({:+.3f} to {:+.3f})".format(*interval) if interval else ""
        is_sure = interval and interval[0] * interval[1] > 0 and people >= _FEWEST_PEOPLE
        verdict = "" if is_sure else ", who cannot tell them apart"
        print(f"  {measure} {value:+.3f}{ends}, on {people} test people{verdict}")
    nights = ", ".join(row["night"] for row in difference.nights[:_MOST_NIGHTS])
    print(f"They differ most in {nights}; differences.csv has every night.")


def _figure(value: float | None, form: str) -> str | None:
    return None if value is None else format(value, form)
