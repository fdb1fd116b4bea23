"""`sleepnet train -m`"""

import shlex
from collections.abc import Sequence

from sleepnet.cli.console import show_warnings
from sleepnet.cli.overrides import quote_path
from sleepnet.errors import SleepNetError
from sleepnet.files import packaged

FLAGS = ("-m", "--multirun")


def is_sweep(argv: Sequence[str]) -> bool:
    return any(argument in FLAGS or argument.startswith("sweep=") for argument in argv)


def usage() -> str:
    presets = sorted(path.stem for path in (packaged("conf") / "sweep").glob("*.yaml"))
    own_keys = (packaged("conf") / "sweep.yaml").read_text().split("\n\n")[1]
    return (
        "-m KEY=A,B ...  # a sweep: a run for each combination, each in a folder under out\n"
        f"sweep={'|'.join(presets)}  # a ready-made sweep\n{own_keys}"
    )


def run_sweep(argv: Sequence[str]) -> int:
    from sleepnet.experiments.job import FAILURES
    from sleepnet.experiments.sweep import sweep

    overrides = [quote_path(argument) for argument in argv if argument not in FLAGS]
    outcome = sweep(overrides, on_start=show_warnings)
    out = shlex.quote(str(outcome.out))
    if any(outcome.out.glob("*/metrics.json")):
        if outcome.is_search:
            print(f"The best settings are in {outcome.out / 'optimization_results.yaml'}.")
        print(f"Rank the runs with: sleepnet compare {out} --out {out}")
    if outcome.failures:
        name, cause = next(iter(outcome.failures.items()))
        raise SleepNetError(
            f"{len(outcome.failures)} of the jobs failed; {outcome.out / FAILURES} says why, and "
            f"the same command with out={out} tries them again. {name}: {cause}"
        )
    return 0
