"""The examples against the command, on HuGCDN2014-OXI: `python -m benchmarks.extending`."""

import tempfile
from contextlib import chdir

from benchmarks.accuracy import BOTH_SENSORS, OXIMETRY, kept_run
from benchmarks.data import dataset
from benchmarks.kept_runs import kept_metrics, parse_options, percent
from examples import plain_lightning
from sleepnet.cli.console import print_table
from sleepnet.config import literal
from sleepnet.deploy.cost import costs_of, probe_of

NETWORKS = {"gru": "examples.gru.GRU", "transformer": "examples.transformer.Transformer"}


def main() -> None:
    options, nights = parse_options(__doc__), dataset(OXIMETRY).absolute()
    data = f"data.path={literal(nights)}"
    if command := kept_metrics(options, f"{OXIMETRY}-holdout", [data]):
        with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
            script = plain_lightning.main(str(nights), "export")
        print_table(
            f"The same {command['test']['people']} test people, by the minute against the scorers",
            ("trained by", "accuracy %", "kappa"),
            [
                ("the command", percent(command["accuracy"]), f"{command['kappa']:.3f}"),
                ("the script", percent(script["test/accuracy"]), f"{script['test/kappa']:.3f}"),
            ],
        )

    runs = {BOTH_SENSORS: kept_run(options, BOTH_SENSORS)}
    for name, target in NETWORKS.items():
        settings = [data, "split=kfold", "model=custom", f"model.module._target_={target}"]
        runs[f"{OXIMETRY}-{name}"] = kept_metrics(options, f"{OXIMETRY}-{name}", settings)
    found = {name: metrics for name, metrics in runs.items() if metrics}
    costs = costs_of({name: probe_of(options.runs / name) for name in found})
    print_table(
        "5 folds by person, by the minute against the scorers",
        ("network", "accuracy %", "kappa", "ROC area", "parameters", "delay s", "decision ms"),
        [
            (
                *(metrics["model"], percent(metrics["accuracy"])),
                *(f"{metrics[key]:.3f}" for key in ("kappa", "roc_auc")),
                *(f"{metrics['parameters']:,}", costs[name]["delay_s"]),
                f"{costs[name]['decision_ms']:.3g}",
            )
            for name, metrics in found.items()
        ],
    )


if __name__ == "__main__":
    main()
