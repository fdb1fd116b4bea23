"""`sleepnet train`"""

import shlex
from pathlib import Path
from typing import Any

from sleepnet.cli import multirun
from sleepnet.cli.console import print_table
from sleepnet.cli.figure_tables import print_figures
from sleepnet.cli.overrides import has_answered, parse
from sleepnet.config.composition import as_sweep
from sleepnet.report.figure_rows import STEPS

_SWEEPING = ("sweep=", "hydra.mode=MULTIRUN")


def main(argv: list[str]) -> int:
    request, flags = parse("train", argv)
    is_sweep = flags.multirun or any(one.startswith(_SWEEPING) for one in request.overrides)
    if has_answered("train", as_sweep(request) if is_sweep else request, flags):
        if flags.help:
            print(f"\n{multirun.usage()}")
        return 0
    if is_sweep or ((config := request.single_run()) is None and request.is_many()):
        return multirun.run_sweep(request)
    from sleepnet.experiments.instantiate import is_dev_run, run_training

    if config is None:
        config, metrics = multirun.launch_one(request)
    else:
        metrics = run_training(config)  # under DDP, only the first process has any
    if metrics and is_dev_run(config):
        print("The fast_dev_run went through. It trains no model, so nothing is kept.")
    elif metrics:
        print_results(metrics)
        out = Path(str(config["out"])).expanduser()
        if metrics["level"] in STEPS:
            _say_if_uncalibrated(out)
        print(f"The run is in {config['out']}, with every measure in metrics.json.")
        if (
            metrics["test"]
            and metrics["reference"] != "pseudo-labels"
            and not metrics["within_people"]
        ):
            print(
                f"See its errors with: sleepnet evaluate {shlex.quote(str(out))} --out DIR --report"
            )
        if (out / "tensorboard").is_dir():
            print(f"See its curves with: tensorboard --logdir {shlex.quote(str(out))}")
    return 0


def print_results(metrics: dict[str, Any]) -> None:
    from sleepnet.datamodules.cohort import how_told_apart

    data = "simulated " if metrics["simulated"] else ""
    sensors = ", ".join(metrics["sensors"])
    print(f"{metrics['model']} on {data}{sensors}: {metrics['parameters']:,} parameters")
    if metrics["told_apart"] and not metrics["simulated"]:
        print(how_told_apart(metrics["told_apart"]))
    if test := metrics["test"]:
        which = "trained-on" if metrics["within_people"] else "unseen"
        people = "person" if test["people"] == 1 else "people"
        print(f"On {test['people']} {which} {people}, against the {test['reference']}:")
        print_figures(test, metrics["level"])
    if left_out := metrics.get("left_out"):
        print(f"{len(left_out):,} night(s) were left out of the run; metrics.json says why.")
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
    if len(weights := metrics.get("sensor_weights") or {}) > 1:
        print(f"Sensor weights: {', '.join(f'{name} {weights[name]:.2f}' for name in weights)}")


def _say_if_uncalibrated(out: Path) -> None:
    from sleepnet.evaluation.index_fit import FEWEST_NIGHTS
    from sleepnet.scoring.summary import LEAST_HOURS
    from sleepnet.training.run import open_folds

    folds = open_folds(out)
    if count := sum(not fold.rules.estimators for fold in folds):
        where = f" in {count} of {len(folds)} folds" if count < len(folds) else ""
        print(
            f"The count of events an hour is uncalibrated{where}. That takes {FEWEST_NIGHTS} "
            f"validation nights that last {LEAST_HOURS:g} hours and have scored events, or an AHI "
            "in the manifest; calibration_folds=3 lets training people serve too."
        )


def _figure(value: float | None) -> str | None:
    return None if value is None else f"{value:.3f}"
