"""Sensor weights against a planted truth: `python -m benchmarks.sensor_weights`.

On simulated nights, a sensor's link to the events is replaced in part or in whole by that of an
unrelated night. Each seed has its own starting weights, batches and split by person.
"""

import numpy as np

from benchmarks.kept_runs import kept_metrics, parse_options
from sleepnet.cli.console import print_table
from sleepnet.config import literal
from sleepnet.experiments.ablation import sensor_worth
from sleepnet.training.run import open_run

SEEDS = range(5)
# The share of each sensor that is unrelated to the events.
PLANTED = {"airflow": 0.0, "spo2": 0.3, "pulse": 0.6, "co2": 1.0}
SETTINGS = [
    f"sensors=[{','.join(PLANTED)}]",
    f"data.simulated.noise={literal(PLANTED)}",
    "data.simulated.nights=40",
    "split.test=0.3",
]


def main() -> None:
    options, runs = parse_options(__doc__), []
    for seed in SEEDS:
        name = f"planted-{seed}"
        if kept_metrics(options, name, [*SETTINGS, f"seed={seed}", f"split.seed={seed}"]):
            runs.append(open_run(options.runs / name))
    if not runs:
        return
    worth = sensor_worth(runs)["sensors"]
    weights = np.array([row["weight"] for row in worth.values()])
    losses = np.array([row["loss"]["kappa"] for row in worth.values()])
    print_table(
        "On test people, against the simulator; a figure a seed",
        ("sensor", "unrelated", "weight", "kappa lost without it"),
        [
            (sensor, share, *(" ".join(f"{value:.3f}" for value in row) for row in rows))
            for (sensor, share), *rows in zip(PLANTED.items(), weights, losses, strict=True)
        ],
    )
    alike = (weights.argsort(axis=0) == losses.argsort(axis=0)).all(axis=0)
    on_average = (weights.mean(axis=1).argsort() == losses.mean(axis=1).argsort()).all()
    print(f"Weight and removal rank alike in {alike.sum()} of {len(runs)} seeds.")
    print(f"Their means over the seeds rank {'alike' if on_average else 'differently'}.")


if __name__ == "__main__":
    main()
