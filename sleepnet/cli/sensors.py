"""`sleepnet sensors`"""

from collections.abc import Sequence
from itertools import zip_longest
from pathlib import Path

import numpy as np

from sleepnet import files
from sleepnet.cli.console import print_table
from sleepnet.cli.usage import new_parser
from sleepnet.outputs import Output
from sleepnet.scoring.agreement import RELIABLE_KAPPA
from sleepnet.targets import EVENTS


def main(argv: list[str]) -> int:
    parser = new_parser(
        "sensors", "Put each sensor's learned weight beside the measured loss from removing it."
    )
    parser.add_argument(
        "runs", nargs="+", type=Path, metavar="RUN", help="folds or seeds of a run, or a sweep"
    )
    parser.add_argument("--out", type=Path, help="for sensors.json and sensors.png (default: RUN)")
    arguments = parser.parse_args(argv)

    from sleepnet.experiments.ablation import NEARLY_AS_GOOD, sensor_worth
    from sleepnet.experiments.choice import best_runs
    from sleepnet.report import style
    from sleepnet.report.sensor_plot import draw_sensors

    output = Output(folder := arguments.out or arguments.runs[0], "sensors")
    output.require_free(["sensors.png", "sensors.json"])
    worth = sensor_worth([run for folder in arguments.runs for run in best_runs(folder)])
    rows, smallest = worth["sensors"], worth["smallest_set"]
    judged = "By the minute" if worth["target"] == EVENTS else f"For {worth['target']},"
    share = next(iter(worth["all_sensors"]))
    print_table(
        f"{judged} on test people, against the {worth['reference']} (models: {worth['runs']})",
        ("sensor", "weight", f"{share} lost without it", "kappa lost without it"),
        [
            (sensor, _spread(row["weight"]), *map(_spread, row["loss"].values()))
            for sensor, row in rows.items()
        ],
    )
    print(
        f"Smallest set within {NEARLY_AS_GOOD} of the best kappa on {smallest['chosen_on']} "
        f"people: {', '.join(smallest['sensors'])}. Its kappa on test people is "
        f"{smallest['kappa']:.3f}, against {worth['all_sensors']['kappa']:.3f} with every sensor."
    )
    if not smallest["kappa"] >= RELIABLE_KAPPA:
        print(f"That is under {RELIABLE_KAPPA}, so do not take this set for sufficient.")
    for target, own in worth["targets"].items():
        whole = {name.replace("_", " "): value for name, value in own["all_sensors"].items()}
        print_table(
            f"{target.capitalize()}, against the {own['reference']}",
            ("sensor", *(f"{name} lost, of {value:.3f}" for name, value in whole.items())),
            [(sensor, *map(_spread, lost.values())) for sensor, lost in own["loss"].items()],
        )
    figure = draw_sensors(
        weights={sensor: row["weight"] for sensor, row in rows.items() if row["weight"]},
        losses={sensor: row["loss"]["kappa"] for sensor, row in rows.items()},
        targets={
            target: {sensor: lost["kappa"] for sensor, lost in own["loss"].items()}
            for target, own in worth["targets"].items()
        },
    )
    with output.replacing() as scratch:
        style.save(figure, scratch / "sensors.png")
        files.write_json(scratch / "sensors.json", worth)
        table = (
            (sensor, run, weight, lost)
            for sensor, row in rows.items()
            for run, (weight, lost) in enumerate(zip_longest(row["weight"], row["loss"]["kappa"]))
        )
        files.write_csv(scratch / "sensors.csv", ("sensor", "run", "weight", "kappa_lost"), table)
    print(f"Wrote {folder / 'sensors.png'}, sensors.csv and sensors.json.")
    return 0


def _spread(values: Sequence[float]) -> str:
    if not len(finite := np.array(values)[np.isfinite(values)]):
        return ""
    return f"{finite.mean():.3f}" + (f" ± {finite.std(ddof=1):.3f}" if len(finite) > 1 else "")
