"""The tables that `sleepnet train` prints for an experiment with a grid."""

from sleepnet.cli.console import print_table
from sleepnet.config import Config
from sleepnet.training.grid import Row, train_grid


def print_grid(config: Config) -> None:
    tables = train_grid(config)
    first = next(row.metrics for rows in tables.values() for row in rows if row.metrics)
    right = "agreement" if "agreement" in first else "accuracy"
    measures = (right, "sensitivity", "specificity", "f1")
    header = ("model", "sensors", "parameters", *(f"{name} %" for name in measures), "published %")
    data = "simulated nights, " if first["simulated"] else ""
    protocol = f"{data}split={first['split']}, {first['level']} against the {first['reference']}"
    for title, rows in tables.items():
        print_table(f"{title}: {protocol}", header, (_cells(row, measures) for row in rows))
    print(
        "The published figure is agreement with pseudo-labels, on shuffled windows of other data."
    )
    print(f"The runs are in {config['out']}.")


def _cells(row: Row, measures: tuple[str, ...]) -> list[object]:
    metrics = row.metrics or {}
    size = f"{metrics['parameters']:,}" if metrics else "not run"
    shares = (metrics.get(name) for name in measures)
    percents = [None if share is None else f"{100 * share:.1f}" for share in shares]
    return [row.model, " ".join(row.sensors), size, *percents, row.published]
