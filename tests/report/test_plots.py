import subprocess
import sys
from datetime import datetime

import matplotlib
import numpy as np
import pytest

from sleepnet.errors import SleepNetError
from sleepnet.evaluation.night_counts import count_night
from sleepnet.evaluation.reports import evaluate
from sleepnet.recording import UNSCORED, Epochs, Event, EventKind, Scoring, Signal
from sleepnet.report import lanes, style
from sleepnet.report.agreement_plots import draw_confusion, draw_evaluation, write_evaluation_plots
from sleepnet.report.index_plot import draw_index
from sleepnet.report.night_plot import clock, draw_night, trace
from sleepnet.report.sensor_plot import draw_sensors
from sleepnet.scoring.night import score_night
from sleepnet.scoring.post_processing import PostProcessing


def painted(figure, colour):
    """The first and last second of the top lane at whose middle height a colour shows."""
    image, axes = style.pixels(figure), figure.axes[0]
    row = image[len(image) - int(axes.bbox.y0 + axes.bbox.height / 2)]
    wanted = [int(colour[at : at + 2], 16) for at in (1, 3, 5)]
    columns = np.flatnonzero((row == wanted).all(axis=1))
    return [axes.transData.inverted().transform((column, 0))[0] for column in columns[[0, -1]]]


def test_a_dip_of_one_sample_survives_in_a_whole_night():
    samples = np.full(3_000_000, 96, np.float32)
    samples[2_500_000], samples[2_500_001] = 71, np.nan
    signal = Signal("SpO2", "spo2", 100, "%", samples, start_s=10)
    edges, low, high = lanes.envelope(signal, (0, 40_000), 1000)
    dip = low.argmin()
    assert len(low) == 1000
    assert (low[dip], high[dip]) == (71, 96)
    assert edges[dip] <= 25_010 < edges[dip + 1]


def test_a_close_up_reads_only_its_own_samples():
    class Watched:
        def __len__(self):
            return 10**9

        def __getitem__(self, span):
            asked.append((span.start, span.stop))
            return np.zeros(span.stop - span.start, np.float32)

    asked = []
    draw_night([Signal("Mic", "audio", 4000, "", Watched())], span=(100, 110))
    assert asked == [(400_000, 440_000)]


@pytest.mark.parametrize(
    "row", [[Event(120, 120)], Epochs(np.array([0, 1, 1, 0], np.int8), 60, start_s=60)]
)
def test_events_and_labels_are_drawn_at_their_time(row):
    figure = draw_night(rows={"marks": row}, span=(0, 400))
    assert painted(figure, style.VERMILION) == pytest.approx([120, 240], abs=1)


def test_unscored_minutes_are_grey_and_not_clear():
    labels = Epochs(np.array([0, UNSCORED, 0], np.int8), 60)
    figure = draw_night(rows={"minutes": labels})
    gaps = figure.axes[0].collections[1].get_paths()
    assert [
        (gap.get_extents().x0, gap.get_extents().x1) for gap in gaps if gap.get_extents().width
    ] == [(60, 120)]


def test_the_key_names_only_the_kinds_in_view():
    events = [Event(10, 20, EventKind.CENTRAL), Event(500, 20, EventKind.HYPOPNEA)]
    figure = draw_night(rows={"scored": events}, span=(0, 100))
    assert [text.get_text() for text in figure.legends[0].texts] == ["central"]


def test_the_axis_shows_round_times_of_day_across_midnight():
    night = trace("pulse", np.full(3 * 3600, 60.0))
    axes = draw_night([night], start=datetime(2024, 5, 30, 22, 40), width=4).axes[-1]
    assert [label.get_text() for label in axes.get_xticklabels()] == ["23:00", "00:00", "01:00"]
    assert list(axes.get_xticks()) == [1200, 4800, 8400]
    assert clock(25 * 3600 + 61, None) == "25:01:01"


@pytest.mark.filterwarnings("error")
def test_odd_names_and_empty_signals_are_drawn_whatever_the_users_settings(tmp_path):
    name = "$\\frac{$ 夜 \udc80\x00" + "x" * 500
    signals = [
        trace(name, np.full(100, np.nan)),
        trace("flat", np.zeros((100, 4))),
        trace("infinite", np.array([1, np.inf, 2])),
        Signal("no samples", None, 0, "", np.empty(0)),
    ]
    with matplotlib.rc_context({"text.usetex": True}):
        figure = draw_night(signals, title=name, rows={name: (), "absent": None})
        style.save(figure, tmp_path / "night.png")
        assert matplotlib.rcParams["text.usetex"]
    assert len(figure.axes) == 5
    assert figure.texts[0].get_text().startswith("$\\frac{$ 夜 ??x")
    assert figure.texts[0].get_window_extent().x1 < figure.bbox.x1


def test_a_name_that_is_no_pictures_is_refused(tmp_path):
    with pytest.raises(SleepNetError, match=r"night\.edf.*\.png"):
        style.save(draw_night(), tmp_path / "night.edf")
    assert not list(tmp_path.iterdir())


def test_plots_load_neither_pyplot_nor_torch():
    code = (
        "import sys, sleepnet.report.night_page, sleepnet.report.agreement_plots;"
        "print({'matplotlib.pyplot', 'torch'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_confusion_has_the_reference_in_rows():
    axes = draw_confusion([[90, 10], [0, 5]], reference="scorers").axes[0]
    cells = {text.get_position(): text.get_text() for text in axes.texts}
    assert cells == {(0, 0): "90\n90%", (1, 0): "10\n10%", (0, 1): "0", (1, 1): "5\n100%"}
    assert axes.get_ylabel() == "scorers"


def report_of(*nights):
    """Each night lasts two hours, and is given as its numbers of found and marked events."""
    night_counts = []
    for number, (found, marked) in enumerate(nights):
        seconds = np.arange(7200)
        probability = ((seconds % 100 < 20) & (seconds < 100 * found)).astype(float)
        scoring = Scoring(events=tuple(Event(100 * event, 20) for event in range(marked)))
        score = score_night(probability, PostProcessing())
        night_counts.append(count_night(score, scoring, night=str(number), person=str(number)))
    return evaluate(night_counts, reference="scorers", resamples=0)


def test_bland_altman_plots_each_nights_difference_against_its_mean():
    axes = draw_evaluation(report_of((20, 12), (40, 60)))["bland_altman"].axes[0]
    assert axes.collections[0].get_offsets().tolist() == [[8, 4], [25, -10]]


def test_the_index_is_drawn_with_its_interval_against_a_figure_or_a_range():
    night = {"index": 9, "index_low": 4, "index_high": 16, "reference_index": None}
    given = [{"reference_index": 12}, {"reference_index": 20}, {"index": None}, {}]
    given += [{"reference_least": 25, "reference_most": None}]
    given += [{"reference_least": 0, "reference_most": 5}]
    exact, ranged = draw_index([night | one for one in given], reference="scorers").axes
    held, missed = (bars.get_segments()[0].tolist() for bars in exact.collections)
    assert (held, missed) == ([[12, 4], [12, 16]], [[20, 4], [20, 16]])
    assert [label.get_text() for label in ranged.get_xticklabels()] == ["0 to 5", "from 25"]
    assert [(line.get_color(), *line.get_xdata()) for line in ranged.lines] == [
        (style.BLUE, 0.5),
        (style.VERMILION, 1.5),
    ]


def test_a_single_night_without_apnea_can_be_plotted(tmp_path):
    paths = write_evaluation_plots(report_of((0, 0)), tmp_path)
    names = {"confusion", "calibration", "index", "bland_altman", "severity"}
    assert {path.stem for path in paths} == names
    assert all(path.read_bytes().startswith(b"\x89PNG") for path in paths)


def test_sensors_are_ordered_by_what_is_lost_without_them():
    weights, losses = draw_sensors(
        {"rr": [0.6, 0.8], "spo2": [0.4, 0.2]}, {"rr": [0.0, 0.1], "spo2": [0.2, 0.4]}
    ).axes
    assert [label.get_text() for label in weights.get_yticklabels()] == ["spo2", "rr"]
    assert [bar.get_width() for bar in weights.patches] == pytest.approx([0.3, 0.7])
    assert [bar.get_width() for bar in losses.patches] == pytest.approx([0.3, 0.05])
