"""What TensorBoard shows of a finished model, beside the curves that Lightning logs."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from torch.utils.tensorboard import SummaryWriter
from torch.utils.tensorboard.summary import hparams

from sleepnet.config import Config
from sleepnet.evaluation.references import MEASURES
from sleepnet.recording import Epochs, Scoring
from sleepnet.report import style
from sleepnet.report.agreement_plots import draw_evaluation
from sleepnet.report.night_plot import draw_night, trace
from sleepnet.scoring.night import NightScore
from sleepnet.signals.front_ends import front_end
from sleepnet.signals.prepared_night import Night


def log_results(folder: Path, config: Config, metrics: Mapping[str, Any]) -> None:
    figures = {"parameters": metrics["parameters"]}
    for part in ("validation", "test"):
        measures = (metrics[part] or {}).get(metrics["level"]) or {}
        figures |= {
            f"{part}/{name}": measures[name] for name in MEASURES if measures.get(name) is not None
        }
    groups = {key: value for key, value in config.items() if key not in ("out", "overwrite")}
    settings = dict(_flattened(groups | {"sensors": "+".join(metrics["sensors"])}))
    # Without a list of columns from one run, TensorBoard shows the columns of all.
    _, *session = hparams(settings, figures)
    with SummaryWriter(str(folder / "tensorboard")) as writer:
        for summary in session:
            writer._get_file_writer().add_summary(summary)
        for name, value in figures.items():
            writer.add_scalar(name, value)
        for name, figure in draw_evaluation(metrics["test"]).items() if metrics["test"] else ():
            writer.add_image(f"test/{name}", style.pixels(figure), dataformats="HWC")


def log_night(
    folder: Path,
    night: Night,
    score: NightScore,
    sensors: tuple[str, ...],
    labels: Mapping[str, Scoring | Epochs],
) -> None:
    rows = {
        name: marks if isinstance(marks, Epochs) else marks.minutes or marks.respiratory_events
        for name, marks in labels.items()
    }
    traces = [
        trace(
            f"{sensor} {level.name}" if (level := front_end(sensor).levels[0]).relative else sensor,
            night.levels(sensor)[:, 0],
        )
        for sensor in sensors
        if sensor in night.sensors
    ]
    figure = draw_night(
        traces,
        title=night.id,
        probability=score.probability,
        rows={
            **rows,
            "predicted events": score.events,
            "predicted minutes": Epochs(score.minutes, 60),
        },
        stages=night.scoring.stages,
    )
    with SummaryWriter(str(folder / "tensorboard")) as writer:
        writer.add_image("test/night", style.pixels(figure), dataformats="HWC")


def _flattened(settings: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Settings under the keys that override them."""
    for key, value in settings.items():
        if isinstance(value, Mapping):
            yield from _flattened(value, f"{prefix}{key}.")
        elif value is not None:
            name = prefix.rstrip(".") if key == "name" else prefix + key
            yield name, value if isinstance(value, int | float) else str(value)
