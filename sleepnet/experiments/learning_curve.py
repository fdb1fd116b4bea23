"""A sweep over the number of scored people, as a table and a picture."""

from pathlib import Path

from sleepnet import files
from sleepnet.experiments.measures import interval_of
from sleepnet.experiments.results import Result, find_results
from sleepnet.outputs import Output
from sleepnet.report import style
from sleepnet.report.learning_curve import CurvePoint, draw_learning_curve

NAME = "learning_curve"


def write_learning_curve(out: Path, measure: str) -> list[CurvePoint]:
    """Write learning_curve.csv and .png beside a sweep's runs, with their seeds pooled."""
    points = sorted(filter(None, (_point(one, measure) for one in find_results([out]))))
    if points:
        with Output(out, NAME).replacing() as folder:
            header = [*CurvePoint._fields[:3], *(measure + end for end in ("", "_low", "_high"))]
            files.write_csv(folder / f"{NAME}.csv", header, points)
            style.save(draw_learning_curve(points, measure), folder / f"{NAME}.png")
    return points


def _point(result: Result, measure: str) -> CurvePoint | None:
    config, metrics = result.first.config, result.first.metrics
    people, value = config["data"].get("scored_people"), result.value("test", measure)
    if not people or value is None:
        return None
    way = [f"labels={metrics['labels']}", *["fine-tuned"] * bool(config["fine_tune"])]
    way += ["self-trained"] * bool(config["self_training"])
    ends = interval_of(result.test, measure, metrics["level"]) or (value, value)
    figures = (round(one, 4) for one in (value, *ends))
    return CurvePoint(", ".join(way), people, metrics["parameters"], *figures)
