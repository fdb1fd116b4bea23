"""`sleepnet explore`"""

from sleepnet.cli.overrides import run_command
from sleepnet.config import Config


def main(argv: list[str]) -> int:
    return run_command("explore", argv, _explore)


def _explore(config: Config) -> None:
    from sleepnet.experiments.cohort_commands import run_exploring

    for path in run_exploring(config):
        print(f"Wrote {path}")
