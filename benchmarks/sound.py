"""Events found in simulated audio, in 5 folds by person: `python -m benchmarks.sound`."""

from benchmarks.baselines import ROWS, SOUND, kept_row
from benchmarks.kept_runs import parse_options
from sleepnet.cli.console import print_table

_MEASURES = ("f1", "precision", "sensitivity")


def main() -> None:
    options, rows = parse_options(__doc__), []
    for model, sensors in ROWS[SOUND]:
        if metrics := kept_row(options, SOUND, model, sensors)[1]:
            events = metrics["test"]["events"]
            rows.append((model, events["marked"], *(f"{events[name]:.2f}" for name in _MEASURES)))
    title = "Events of unseen simulated people in a noisy room, against the simulator"
    print_table(title, ("model", "events", *_MEASURES), rows)


if __name__ == "__main__":
    main()
