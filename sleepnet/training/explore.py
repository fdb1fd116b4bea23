"""Pictures of labelled nights before any model is chosen. Nothing here is tested on new people."""

import logging
from collections.abc import Sequence
from pathlib import Path

from matplotlib.figure import Figure

from sleepnet.baselines.examples import draw_examples
from sleepnet.baselines.projections import project
from sleepnet.config import Config
from sleepnet.datamodules.cohort import Cohort, load_cohort, report_left_out
from sleepnet.datamodules.labelled_night import LabelledNight, seconds_by_person
from sleepnet.errors import SleepNetError, unknown_choice
from sleepnet.features.windows import Windows
from sleepnet.labels import build_labeller
from sleepnet.recording import sensor_named
from sleepnet.report import explore_plots, style
from sleepnet.training.checks import check_config
from sleepnet.training.nights import label_nights, require_both_classes

log = logging.getLogger(__name__)

_FEWEST_WINDOWS, _MOST_WINDOWS = 20, 20_000


def explore(config: Config) -> list[Path]:
    """Draw what `config`, composed from conf/explore.yaml, asks for. Returns the files."""
    chosen_sets, folder = _checked(config), Path(str(config["out"])).expanduser()
    if any(folder.glob("*.png")) and not config["overwrite"]:
        raise SleepNetError(f"{folder}: holds pictures. Choose another out, or add overwrite=true.")
    labeller = build_labeller(config["labels"], seed=config["seed"])
    asked = list(dict.fromkeys(sensor for sensors in chosen_sets for sensor in sensors))
    cohort = load_cohort(config["data"], sensors=asked or None)
    labeller.fit(cohort.nights)
    nights, failures = label_nights(cohort.nights, labeller)
    report_left_out(failures, remaining=len(nights))
    require_both_classes(nights, config["labels"]["name"])
    simulated = ", simulated nights" if any(one.night.simulated for one in nights) else ""
    source = f"labels={config['labels']['name']}{simulated}"

    figures = {"class_balance": explore_plots.draw_class_balance(seconds_by_person(nights), source)}
    if (marks := _forest_marks(config, nights)) is not None:
        figures["forest_marks"] = marks
    for sensors in chosen_sets or _usual_sets(cohort):
        figures["windows-" + "-".join(sensors)] = _windows(config, nights, sensors, source)
    for name, figure in figures.items():
        style.save(figure, folder / f"{name}.png")
    return [folder / f"{name}.png" for name in figures]


def _checked(config: Config) -> list[tuple[str, ...]]:
    """The sets of sensors that were asked for. A flat list is one set."""
    check_config(config)
    windows, sets = config["windows"], config["sensor_sets"] or []
    if type(windows) is not int or not _FEWEST_WINDOWS <= windows <= _MOST_WINDOWS:
        raise SleepNetError(f"windows is {windows}. Give {_FEWEST_WINDOWS} to {_MOST_WINDOWS}.")
    if not (isinstance(config["contaminations"], list) and config["contaminations"]):
        raise SleepNetError("contaminations is not a list. Give one such as [0.003,0.05].")
    if isinstance(sets, list) and sets and not any(isinstance(one, list) for one in sets):
        sets = [sets]
    if not isinstance(sets, list) or not all(isinstance(one, list) and one for one in sets):
        raise SleepNetError(f"sensor_sets is {sets}. Give lists such as [[spo2],[spo2,pulse]].")
    return [tuple(sensor_named(str(sensor).lower()).name for sensor in one) for one in sets]


def _usual_sets(cohort: Cohort) -> list[tuple[str, ...]]:
    """The thesis's four sets, as far as the nights have them."""
    usual = cohort.usual_sensors()
    sets = [
        usual,
        tuple(sensor for sensor in usual if sensor != "spo2"),
        *((sensor,) for sensor in ("spo2", "snore") if sensor in usual),
    ]
    return [sensors for sensors in dict.fromkeys(sets) if sensors]


def _windows(
    config: Config, nights: Sequence[LabelledNight], sensors: tuple[str, ...], source: str
) -> Figure:
    if not (having := [one for one in nights if set(sensors) <= set(one.night.sensors)]):
        raise SleepNetError(
            f"No night has all of {', '.join(sensors)}. Change sensor_sets or data.channels."
        )
    examples = draw_examples(
        having, Windows(sensors), most_rows=config["windows"], balanced=True, seed=config["seed"]
    )
    title = f"{len(examples.labels):,} windows of {', '.join(sensors)} ({source})"
    return explore_plots.draw_projections(project(examples, seed=config["seed"]), title)


def _forest_marks(config: Config, nights: Sequence[LabelledNight]) -> Figure | None:
    with_spo2 = {one.night.id: one for one in nights if "spo2" in one.night.sensors}
    if config["night"] is not None and str(config["night"]) not in with_spo2:
        raise unknown_choice("night with SpO2", config["night"], with_spo2)
    if not with_spo2:
        log.warning("No night has SpO2, so the forest's marks are not drawn.")
        return None
    shown = with_spo2.get(str(config["night"])) or max(
        with_spo2.values(), key=lambda one: one.counts[1]
    )
    marks = {}
    for share in config["contaminations"]:
        settings = {"name": "isolation_forest_raw", "contamination": share}
        labels = build_labeller(settings, seed=config["seed"]).label(shown.night)
        marks[share] = labels.values == 1
    return explore_plots.draw_forest_marks(shown.night.id, shown.night.means("spo2"), marks)
