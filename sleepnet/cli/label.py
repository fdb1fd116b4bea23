"""`sleepnet label`: mark apneas in nights that nobody scored."""

from sleepnet.cli.night_table import print_nights
from sleepnet.cli.overrides import run_command
from sleepnet.config import Config


def main(argv: list[str]) -> int:
    return run_command("label", argv, _label)


def _label(config: Config) -> None:
    from sleepnet.experiments.cohort_commands import run_labelling

    print_nights(f"Labelled by {config['labels']['name']}", run_labelling(config).values())
    print(
        f"Wrote {config['out']}. To correct a night, edit its <id>.annotations.edf in an EDF "
        "viewer, put it beside the recording, and use labels=expert. An unchanged one is not used."
    )
