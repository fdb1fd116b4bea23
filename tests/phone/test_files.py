"""What the page makes of a file is what `sleepnet predict` makes of it."""

import json
from base64 import b64encode
from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sleepnet.cli import main
from sleepnet.files import packaged
from sleepnet.io import discover
from sleepnet.recording import SENSORS, Sensor
from sleepnet.runtime.detector import Detector
from sleepnet.runtime.prediction import predict_night
from sleepnet.runtime.spec import TrainedOn
from sleepnet.scoring.post_processing import PostProcessing
from sleepnet.scoring.screening import QUESTIONS
from sleepnet.signals.sampling import sample
from tests.phone.phone import assert_shown_as_predicted
from tests.phone.three_targets import agreed, spec_with, varied_rows, write_three_target_export
from tests.runtime.calibrated import CALIBRATED, estimator
from tests.runtime.tiny_models import oximeter_rows, tiny_spec, write_csv, write_export, write_model
from tests.scoring.oximeters import APNEAS

_READ = """it.readRecordings(given.map((content, at) => new File(
        [Uint8Array.from(atob(content), (c) => c.charCodeAt())], `night${at || ""}.csv`)))
    .then(([{ tracks, warnings }]) =>
        [Object.entries(tracks).map(([name, all]) => [name, Array.from(all)]), warnings])
    .catch((error) => error.message)"""


def read_on(phone, *contents):
    return phone.run("signals/recordings.js", _READ, [b64encode(one).decode() for one in contents])


def device_file(header, row, *, start=datetime(2025, 3, 6, 23, 58), every_s=4, jump_s=0):
    """Rows across midnight, with invalid readings, a repeated row, a gap, and a jump of clock."""
    lines = [header]
    for index in [*range(20), 19, *range(24, 60)]:
        time = start + timedelta(seconds=every_s * index + jump_s * (index >= 30))
        values = {5: ("--", "--"), 6: ("", ""), 7: (255, 65535)}.get(index, (90 + index % 9, 70))
        lines.append(row.format(time, *values))
    return "\r\n".join(lines).encode()


def beats_file(count=300):
    rr_ms = np.round(950 + 120 * np.sin(np.arange(count) / 9))
    rr_ms[[40, 41, 90, 150]] = 500, 1400, 1900, 9000  # ectopic, missed, and a lost strap
    rows = [f"{time:.3f},{rr:g}" for time, rr in zip(np.cumsum(rr_ms) / 1000, rr_ms, strict=True)]
    return "\n".join(["time_s,rr_ms", *rows[:200], *rows[215:]]).encode()


def plain_file(times, separator=","):
    rows = [f"{time:.3f}{separator}{90 + index % 7 * 1.25}" for index, time in enumerate(times)]
    text = "\n".join([f"time_s{separator}spo2", *rows])
    return text.replace(".", ",") if separator == ";" else text


def newest_first(content):
    header, *rows = content.split(b"\r\n")
    return b"\r\n".join([header, *rows[::-1]])


O2RING = "Time,Oxygen Level,Pulse Rate,Motion", "{:%H:%M:%S %b %d %Y},{},{},0"
INSIGHT, EMAY = "Time,SpO2(%),Pulse Rate(bpm),Motion", "Date,Time,SpO2(%),PR(bpm)"
FORMS = {
    "O2Ring": device_file(*O2RING),
    "clocks go forward": device_file(*O2RING, start=datetime(2025, 3, 30, 0, 58), jump_s=3600),
    "clocks go back": device_file(*O2RING, start=datetime(2025, 10, 26, 1, 58), jump_s=-3600),
    "an hour's pause": device_file(*O2RING, start=datetime(2025, 3, 6, 0, 58), jump_s=3600),
    "O2 Insight Pro": device_file(INSIGHT, '"{:%I:%M:%S%p %b %d, %Y}",{},{},0,'),
    "O2 Insight Pro unquoted": device_file(INSIGHT, "{:%I:%M:%S%p %b %d, %Y},{},{},0"),
    "EMAY": device_file(EMAY, "{0:%m/%d/%Y},{0:%I:%M:%S %p},{1},{2}"),
    "EMAY day first": device_file(EMAY, "{0:%d/%m/%Y},{0:%H:%M:%S},{1},{2}"),
    "a month's name": device_file("Time,SpO2,Pulse", "{:%d-%B-%Y %H:%M:%S},{},{}"),
    "a short year": device_file("Time,SpO2,Pulse", "{:%m/%d/%y %I:%M:%S %p},{},{}"),
    "in UTC": device_file("timestamp,spo2,pulse", "{:%Y-%m-%dT%H:%M:%SZ},{},{}"),
    "a zone that changes": b"Time,SpO2\n2025-11-02 01:59:00 -0400,0.95\n"
    b"2025-11-02 01:00:00 -0500,0.96\n2025-11-02 01:01:00 -0500,0.91",
    "three a second, starting late": plain_file(2.5 + np.arange(100) / 3).encode(),
    "jittery": plain_file(np.arange(99) + 0.2 * np.sin(np.arange(99) ** 2)).encode("utf-8-sig"),
    "epoch seconds": plain_file(1.7e9 + np.arange(50)).encode(),
    "a spreadsheet's": plain_file(np.arange(50), ";").encode("utf-16"),
    "beats": beats_file(),
    "a line cut in its readings": device_file(*O2RING)[:-6],
    "a line cut in its time": device_file(*O2RING)[:-22],
    "a footer": device_file(*O2RING) + b"\r\n\r\nAverage,94,70\r\nEnd of the report",
    "a title": b"Sleep report\r\n\r\n" + device_file(*O2RING),
    "newest first": newest_first(device_file(*O2RING)),
    "no dates": device_file("Time,SpO2,Pulse", "{:%H:%M:%S},{},{}"),
    "no dates, newest first": newest_first(device_file("TIME;SPO2;PULSE", "{:%X};{};{}")),
    "the evening's date all night": device_file(EMAY, "2025-03-06,{0:%H:%M:%S},{1},{2}"),
    "out of order": b"time_s,spo2\n0,95\n1,94\n3,92\n2,93\n4,91\n5,90\n",
    "a monitor's message": b"time_s,spo2\n0,95%\n1,no finger\n2,93%\n",
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_of_file_gives_pythons_samples(phone, tmp_path, form):
    (tmp_path / "night.csv").write_bytes(FORMS[form])
    recording = discover(tmp_path)[0].read()
    tracks, warnings = read_on(phone, FORMS[form])
    assert warnings == list(recording.warnings)
    tracks = dict(tracks)
    if form == "beats":
        raw = sample(recording, "rr", raw_beats=True)[:, 0]
        assert_allclose(tracks.pop("raw_rr"), raw, rtol=1e-6)
    assert set(tracks) == (
        {signal.sensor for signal in recording.signals} - {None} or {"rr", "pulse"}
    )
    for sensor, values in tracks.items():
        assert np.isfinite(values).any()
        assert_allclose(values, sample(recording, sensor)[:, 0], rtol=1e-6)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "is empty. In the oximeter's app"),
        (bytes(range(256)), "own binary file. In the oximeter's app"),
        (b"%PDF-1.7", "is a PDF report, which holds no readings. In the oximeter's app"),
        (b"\x89PNG\r\n", "is a picture"),
        (b"\xff\xd8\xff\xe0", "is a picture"),
        (b"PK\x03\x04", "is a workbook or a zip file"),
        (b"0       X X X X", "is a sleep lab's EDF recording"),
        (b"start_s,probability,apnea\n0,0.1,0\n", "is a result"),
        (b"day,steps\n1,9000\n", "without a column of times beside one of SpO2, pulse"),
        (b"time_s,spo2\n0,95\n", "too few rows"),
        (b"time_s,spo2\n0,95,5\n1,95,5\n", "line 2: more cells"),
        (b"Time,SpO2\n12:59:54,95\n12:59:58,95\n1:00:02,95\n1:00:06,95\n", "line 4: jumps by half"),
        (b"Minutes,SpO2\n0,95\n1,95\n", "line 2: not a time"),
        (b"Time,SpO2\n223000,95\n223001,95\n", "line 2: not a time"),
        (b"Date,Time,SpO2\n2025-03-14,CH 11:00:00,95\n2025-03-14,CH 11:00:04,95\n", "not a time"),
        (
            b"Date,Time,SpO2\n2025-03-14,11:59:58,95\n2025-03-15,12:00:02,95\n",
            "jumps by half a day or a day",
        ),
        (b"time_s,spo2\n0,95\n1e9,95\n", "more than two days"),
        (b"time_s,spo2\n0,95\n0,96\n1,95\n1,96\n", "share a time"),
        (b"Time,SpO2\nnoon,95\nlater,95\n", "line 2: not a time"),
        (b"time_s,rr_ms\n1,1.0\n1.9,0.9\n3,1.1\n", "not the ends of its intervals"),
    ],
)
def test_a_file_that_the_page_is_unsure_of_is_refused(phone, content, cause):
    message = read_on(phone, content)
    assert message.startswith("night.csv")
    assert cause in message


def assert_scored_alike(phone, model, night, out):
    phone.use_model(model)
    assert phone.choose("Nights", *(sorted(night.iterdir()) if night.is_dir() else [night])) == ""
    theirs = assert_shown_as_predicted(phone, model, night, out)
    assert theirs["events"] > 2
    return theirs


def test_an_oximeter_night_is_scored_and_drawn(phone, oximetry, tmp_path):
    night = write_csv(tmp_path / "<i>night.csv", oximeter_rows(7777))
    summary = assert_scored_alike(phone, oximetry, night, tmp_path / "out")
    phone.see("<i>night.csv")
    assert phone.page.locator(".scale [aria-current]").inner_text().startswith("Moderate")
    assert phone.page.locator(".chart .event").count() == summary["events"]
    phone.page.get_by_label("10 min").check()
    assert phone.page.locator(".chart .event").count() == 6  # seven dips, one inside the dropout
    assert phone.page.evaluate("document.documentElement.scrollWidth") == 360


@pytest.mark.parametrize(
    ("header", "row", "every_s", "shown"),
    [
        ("spo2,pulse,EtCO2 (kPa)", "{0},120,7.{1}", 2, ["Hypoventilation", "pulse is 120 bpm"]),
        ("spo2", "8{1}", 1800, ["Cannot say", "only every 30 min", "Low oxygen"]),
    ],
)
def test_findings_and_cautions_are_shown_as_python_gives_them(
    phone, tmp_path, header, row, every_s, shown
):
    model = write_export(
        tmp_path / "m", tiny_spec(trained_on=TrainedOn(levels={"pulse": (50, 90)}))
    )
    rows = [f"{at},{row.format(APNEAS[at], at % 7)}" for at in range(0, 7400, every_s)]
    (night := tmp_path / "night.csv").write_text("\n".join([f"time_s,{header}", *rows]))
    assert main(["predict", str(night), "--model", str(model), "--out", str(tmp_path)]) == 0
    phone.use_model(model)
    assert phone.choose("Nights", night) == ""
    for words in [*shown, "worth showing to a doctor"]:
        phone.see(words)
    theirs = json.loads(phone.save("summary.json")) | {"screening": None}
    assert theirs == json.loads((tmp_path / "night" / "summary.json").read_text())


def test_heartbeats_are_scored_by_a_lone_step_graph(phone, tmp_path):
    spec = tiny_spec(
        ("rr",), graph="step", rules=PostProcessing(learned_from="minutes", minute_threshold=0.1)
    )
    write_model(tmp_path / "model" / "model.onnx", spec)
    (tmp_path / "beats.csv").write_bytes(beats_file(900))
    assert_scored_alike(phone, tmp_path / "model", tmp_path / "beats.csv", tmp_path / "out")


def test_a_model_of_beats_gets_them_as_they_came_and_is_calibrated_alike(phone, tmp_path):
    estimators = (estimator("rr", probability=(1, 1, 0.5, 0.2), events=(0, 0.2, 0.4, 1)),)
    rules = PostProcessing(learned_from="minutes", minute_threshold=0.1, estimators=estimators)
    spec = tiny_spec(("rr",), rules=rules, raw_beats=True, own_sensors=True)
    (tmp_path / "beats.csv").write_bytes(beats_file(7800))
    model = write_export(tmp_path / "model", spec)
    assert assert_scored_alike(phone, model, tmp_path / "beats.csv", tmp_path)["index_interval"]


@pytest.mark.parametrize("sensors", [("spo2", "pulse"), ("spo2",), ("pulse",)])
def test_only_a_models_own_sensors_place_its_events_and_choose_its_estimator(
    phone, tmp_path, sensors
):
    estimators = (estimator(*sensors), estimator(sensors[0], intercept=2, spread=2))
    rules = PostProcessing(learned_from="minutes", minute_threshold=0.05, estimators=estimators)
    model = write_export(tmp_path / "model", tiny_spec(sensors, rules=rules, own_sensors=True))
    rows = oximeter_rows(7400)
    rows[:900, 0] = 93  # so that only the pulse could place these events
    rows[3000 : 7400 if len(sensors) == 2 else 3010, 1] = np.nan
    assert_scored_alike(phone, model, write_csv(tmp_path / "night.csv", rows), tmp_path)


def test_a_quiet_night_gets_an_all_clear_from_a_calibrated_model(phone, tmp_path):
    model = write_export(tmp_path / "model", tiny_spec(("spo2",), rules=CALIBRATED))
    rows = "".join(f"{at},{97 - at // 4 % 2}\n" for at in range(0, 4 * 3600, 4))
    (night := tmp_path / "night.csv").write_text(f"time_s,spo2\n{rows}")
    (answers := tmp_path / "answers.json").write_text(json.dumps(dict.fromkeys(QUESTIONS, False)))
    words = ["predict", night, "--model", model, "--out", tmp_path, "--answers", answers]
    assert main(list(map(str, words))) == 0

    def reply(label):
        phone.go("Questions")
        for group in phone.page.get_by_role("radiogroup").all():
            group.get_by_label(label, exact=True).evaluate("(input) => input.click()")

    reply("No")
    phone.use_model(model)
    assert phone.choose("Nights", night) == ""
    phone.see("Likely 0.0 to 4.0.")  # the root is 1, give or take 1
    phone.see("No signs were found")
    theirs = json.loads(phone.save("summary.json"))
    reply("No answer")
    assert theirs == json.loads((tmp_path / "night" / "summary.json").read_text())


def test_a_real_rings_night_is_scored_alike(phone, real_data, tmp_path):
    model = write_export(
        tmp_path / "model", tiny_spec(rules=PostProcessing(learned_from="minutes"))
    )
    (night,) = (real_data / "formats" / "oximeter").glob("O2Ring*.csv")
    assert_scored_alike(phone, model, night, tmp_path / "out")


def test_a_real_rings_night_is_scored_alike_by_wearable(phone, real_data, tmp_path):
    (night,) = (real_data / "formats" / "oximeter").glob("O2Ring*.csv")
    assert_scored_alike(phone, packaged("exports") / "wearable", night, tmp_path / "out")


def test_a_file_without_the_models_sensors_is_refused(phone, tmp_path):
    phone.use_model(write_export(tmp_path / "model", tiny_spec(("rr",))))
    problem = phone.choose("Nights", write_csv(tmp_path / "ring.csv", oximeter_rows(60)))
    assert "ring.csv: the model takes heartbeats, and this file has oxygen and pulse" in problem


AGREEMENTS = (
    agreed("kinds", 0.9, ("spo2",)),
    agreed("kinds", 0.65),
    agreed("sleep", 0.4),
    agreed("sleep", 0.39, ("spo2",)),
    agreed("sleep", 0.95, ("pulse",)),
)


@pytest.fixture
def targets_alike(phone, tmp_path):
    """Scores rows on the page and in Python with a model of further targets, and compares."""

    def score(spec, rows, sensors=("spo2", "pulse")):
        model = write_three_target_export(tmp_path / "model", spec)
        night = write_csv(tmp_path / "night.csv", rows, sensors)
        predict_night(Detector(model), discover(night)[0].read(), out := tmp_path / "out")
        phone.use_model(model)
        assert phone.choose("Nights", night) == ""
        events = [phone.save("events.csv"), (out / "events.csv").read_text()]
        assert events[0].split() == events[1].replace(".0,", ",").replace(".0\n", "\n").split()
        if "sleep" in spec.targets:
            texts = [phone.save("sleep.csv").split(), (out / "sleep.csv").read_text().split()]
            assert texts[0][0] == texts[1][0]
            assert_allclose(*(np.genfromtxt(text, delimiter=",") for text in texts), atol=1e-5)
        theirs = json.loads(phone.save("summary.json")) | {"screening": None}
        ours = json.loads((out / "summary.json").read_text())
        assert theirs == ours
        return theirs

    return score


def test_a_night_is_counted_over_reliable_sleep_and_drawn_by_kind(phone, targets_alike):
    rows = varied_rows(9010)
    rows = np.column_stack([rows, np.where(rows[:, 1] > 150, 60, 40 + rows[:, 0] % 3)])
    spec = spec_with(*AGREEMENTS, trained_on=TrainedOn(hypopneas="4"))
    summary = targets_alike(spec, rows, ("spo2", "pulse", "etco2"))
    assert summary["sleep"]["counted_over"]
    assert 2 < summary["sleep_hours"] < summary["valid_hours"] - 0.15
    assert summary["spo2"]["hypoxic_burden"] > 0
    for words in (
        "Counted over detected sleep.",
        "was good (kappa 0.65, 1,200 events)",
        "a 4% des",
    ):
        phone.see(words)
    assert "Do not rely" not in phone.page.inner_text("main")
    for kind, count in summary["kinds"]["events"].items():
        assert phone.page.locator(f".chart .{kind} .mark").count() == count > 0
    assert phone.page.locator(".chart .asleep .mark").count() > 1
    assert phone.page.evaluate("document.documentElement.scrollWidth") == 360


def test_the_agreement_is_that_of_the_sensors_which_the_night_has(phone, targets_alike):
    rows = varied_rows(8000)
    rows[3000:, 1] = np.nan
    summary = targets_alike(spec_with(*AGREEMENTS[1:]), rows)
    assert (summary["index_name"], summary["sleep"]["agreement"]["kappa"]) == ("REI", 0.39)
    for words in ("was never measured", "cannot tell sleep from wake well", "awake or asleep"):
        phone.see(words)
    phone.see("Detected sleep (not reliable)")


def test_no_sleep_is_detected_where_the_signal_is_coarse(phone, targets_alike):
    rows = varied_rows(3 * 3600)
    rows[3600:7200, 0] = np.repeat(rows[3600:7200:30, 0], 30)
    summary = targets_alike(spec_with(*AGREEMENTS, targets=("events", "sleep")), rows)
    assert summary["coarse_signals"] and "kinds" not in summary
    phone.see("Under 2 hours of sleep were detected")


def test_estimated_events_have_kinds_without_sleep(phone, targets_alike):
    rules = PostProcessing(learned_from="minutes", minute_threshold=0.1)
    summary = targets_alike(spec_with(targets=("events", "kinds"), rules=rules), varied_rows(2000))
    assert summary["events"] > 2 and set(summary["kinds"]["index"].values()) == {None}
    assert "sleep.csv" not in phone.page.inner_text("main")


def test_an_exports_scoring_graph_may_be_chosen_with_the_others_but_not_alone(phone, tmp_path):
    score = write_model(write_export(tmp_path) / "score.onnx", tiny_spec(graph="score"))
    assert "score.onnx: takes probabilities" in phone.choose("Model", score)
    phone.use_model(tmp_path)


def test_a_description_of_targets_that_does_not_hold_is_refused(phone, tmp_path):
    spec = tiny_spec(rules=PostProcessing(agreements=AGREEMENTS))
    changes = {
        ('["events"]', '["events", "sleep"]'): "does not fit its description",
        ('["events"]', '["events", "dreams"]'): "description is damaged",
        ('"kappa": 0.65', '"kappa": "high"'): "description is damaged",
    }
    for change, cause in changes.items():
        text = spec.to_json().replace(*change)
        path = write_model(tmp_path / "model.onnx", spec, description=text)
        assert cause in phone.choose("Model", path)


def test_whole_numbers_on_a_digital_grid_are_restored(phone):
    whole = [96, 95, 94, 93, 93, 96] * 60
    rows = "".join(f"{at},{-(-one * 2.56 // 1) / 2.56:.5f}\n" for at, one in enumerate(whole))
    assert read_on(phone, f"time_s,spo2\n{rows}".encode())[0] == [["spo2", whole]]


def ring_file(path, start, rows):
    lines = [
        O2RING[1].format(start + timedelta(seconds=4 * at), *row) for at, row in enumerate(rows)
    ]
    path.parent.mkdir(exist_ok=True)
    path.write_text("\n".join([O2RING[0], *lines]).replace("nan", "--"))
    return path


def test_a_night_in_two_files_is_joined_and_kept_once(phone, oximetry, tmp_path):
    rows, folder = oximeter_rows(3000)[::4], tmp_path / "ring"
    ring_file(folder / "O2Ring_20250306234000.csv", datetime(2025, 3, 6, 23, 40), rows[:400])
    ring_file(folder / "O2Ring_20250307002001.csv", datetime(2025, 3, 7, 0, 20, 1), rows[400:])
    assert assert_scored_alike(phone, oximetry, folder, tmp_path / "out")["recording_hours"] == 1.06
    assert phone.download("events.csv")[0] == "O2Ring_20250306234000_2025-03-06_events.csv"
    assert phone.choose("Nights", *folder.iterdir()) == ""
    phone.go("Nights")
    assert phone.page.locator("a.card").count() == 1


def test_files_whose_order_is_in_doubt_are_refused(phone):
    twice = read_on(phone, FORMS["O2Ring"], FORMS["EMAY"])
    assert twice == "night.csv and night1.csv have readings of the same time. Choose one."
    assert "without dates" in read_on(phone, FORMS["O2Ring"], FORMS["no dates"])


def waves_file(path, rate_hz, seconds, **columns):
    """Each column is a function of time. The first has a gap."""
    time = np.arange(rate_hz * seconds) / rate_hz
    table = np.column_stack([time, *(wave(time) for wave in columns.values())])
    table[100 * rate_hz : 103 * rate_hz, 1] = np.nan
    np.savetxt(path, table, "%.5f", ",", header=",".join(["time_s", *columns]), comments="")
    return path


def bursts(time):
    return (time % 60 < 20) * 5 * np.sin(1.3 * time) + 0.2 * np.sin(7.1 * time)


@pytest.mark.parametrize("rate_hz", [5, 8, 50])
def test_a_sensor_that_only_the_model_declares_is_read_at_any_rate(phone, tmp_path, rate_hz):
    temple = Sensor("temple", "uV", 8, -500, 500, channels=("l", "r"), labels=("left", "right"))
    spec = replace(tiny_spec(), sensors=(temple, SENSORS["airflow"]))
    columns = {"Left (mV)": lambda time: bursts(time) / 1000, "RIGHT": np.sin, "Flow": bursts}
    night = waves_file(tmp_path / "patch.csv", rate_hz, 300, **columns)
    summary = assert_scored_alike(phone, write_export(tmp_path / "model", spec), night, tmp_path)
    assert summary["sensors"] == ["temple", "airflow"]
    phone.go("Tonight")
    phone.see("No device that this page can connect to")


def test_a_ppg_is_invalid_where_it_shows_no_pulse(phone, tmp_path):
    def wave(time):
        noise = np.random.default_rng(0).normal(0, 1, len(time))
        return np.where(time > 280, noise, np.sin(7 * time) * (1 + 4 * (time % 60 < 20)))

    night = waves_file(tmp_path / "ring.csv", 32, 400, ppg=wave)
    model = write_export(tmp_path / "model", tiny_spec(("ppg",), own_sensors=True))
    assert assert_scored_alike(phone, model, night, tmp_path)["valid_hours"] == 0.07  # 275 s
