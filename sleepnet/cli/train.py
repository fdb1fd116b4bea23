"""`sleepnet train`"""

from typing import Any

from sleepnet.cli import multirun
from sleepnet.cli.console import print_table
from sleepnet.cli.overrides import run_command
from sleepnet.config import Config


def main(argv: list[str]) -> int:
    if {"-h", "--help"} & set(argv):
        run_command("train", argv, _train)
        print(multirun.usage())
        return 0
    return (
        multirun.run_sweep(argv) if multirun.is_sweep(argv) else run_command("train", argv, _train)
    )


def _train(config: Config) -> None:
    if "grid" in config:
        from sleepnet.cli.grid import print_grid

        return print_grid(config)
    from sleepnet.training.train import train

    if metrics := train(config):  # under DDP, only the first process has any
        print_results(metrics)
        print(f"The run is in {config['out']}; TensorBoard opens on that folder.")


def print_results(metrics: dict[str, Any]) -> None:
    from sleepnet.datamodules.splits import WITHIN_PEOPLE
    from sleepnet.evaluation.references import MEASURES

    data = "simulated " if metrics["simulated"] else ""
    sensors = ", ".join(metrics["sensors"])
    print(f"{metrics['model']} on {data}{sensors}: {metrics['parameters']:,} parameters")
    if test := metrics["test"]:
        people = "trained-on" if metrics["split"] in WITHIN_PEOPLE else "unseen"
        print(f"On {test['people']} {people} people, against the {test['reference']}:")
        rows = [
            (
                f"{name}, by the {level[:-1]}",
                _figure(test[level][name]),
                _interval(test[level], name),
            )
            for level, names in ((metrics["level"], MEASURES), ("events", ("f1",)))
            for name in names
            if name in (test[level] or ())
        ]
        print_table("", ("measure", "value", "95% over people"), rows)
    if personal := [fold for fold in metrics.get("folds") or () if "person" in fold]:
        names = [name for name in ("accuracy", "agreement", "kappa") if name in metrics]
        print_table(
            "",
            ("person", "folder", *names),
            (
                (fold["person"], fold["folder"], *(_figure(fold.get(name)) for name in names))
                for fold in personal
            ),
        )
    if weights := metrics.get("sensor_weights"):
        print_table("", ("sensor", "weight"), [(name, f"{weights[name]:.3f}") for name in weights])


def _figure(value: float | None) -> str:
    return "undefined" if value is None else f"{value:.3f}"


def _interval(measures: dict[str, Any], name: str) -> str:
    bounds = (measures.get("intervals") or {}).get(name)
    return " to ".join(map(_figure, bounds)) if bounds and None not in bounds else ""
