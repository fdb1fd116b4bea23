"""`sleepnet prepare`: fill the cache ahead of a sweep."""

from sleepnet.cli.overrides import run_command
from sleepnet.config import Config


def main(argv: list[str]) -> int:
    return run_command("prepare", argv, _prepare)


def _prepare(config: Config) -> None:
    from sleepnet.experiments.cohort_commands import run_preparing

    cohort, cache = run_preparing(config)
    hours = sum(night.seconds for night in cohort.nights) / 3600
    print(
        f"{len(cohort.nights):,} nights, of {hours:,.0f} hours in all, are in {cache}, ready for "
        f"labels={config['labels']['name']}."
    )
    if cohort.left_out:
        print(f"Left out: {len(cohort.left_out):,} night(s) that could not be used; see above.")
