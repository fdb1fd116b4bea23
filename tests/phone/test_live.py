"""Live nights, from simulated Bluetooth devices and from sound."""

import json
import re
import struct

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import resample_poly

from sleepnet.recording import Beats, Recording
from sleepnet.runtime.detector import Detector
from sleepnet.signals.sampling import sample
from tests.phone.peripherals import (
    BERRYMED,
    OXIMETER,
    READ_LIVE,
    READ_SENSORS,
    SERIAL_PORT,
    STRAP,
    Device,
    bring,
    o2ring,
    o2ring_s,
    pieces,
    play,
    ring_night,
    ring_reply,
    ring_s_message,
    ring_s_reply,
    ticks,
)
from tests.phone.phone import assert_shown_as_predicted
from tests.phone.three_targets import spec_with, varied_rows, write_three_target_export
from tests.runtime.tiny_models import (
    DELAY_S,
    expected_probability,
    oximeter_rows,
    recording_of,
    tiny_spec,
    write_export,
)

NAN = float("nan")


@pytest.fixture
def record(phone, connect):
    """Packets are (second, bytes), or None for a dropped link. The first precedes the night."""

    def start_and_play(model, device, packets, seconds):
        connect(model, device)
        phone.see("<b>Test</b> device")
        first, *events = [(at, "notify", one.hex()) if one else (at, "drop") for at, one in packets]
        play(phone, first, (0, "tick"))
        phone.start_night()
        late_ticks = [(second, "tick") for second in [*range(23, seconds, 23), seconds]]
        play(
            phone,
            *sorted(events + late_ticks, key=lambda event: event[0]),
            (seconds + 0.001, "tick"),
        )

    return start_and_play


def starter(phone):
    return phone.page.get_by_role("button", name="Start the night")


def test_an_oximeters_night_is_scored_as_python_scores_its_samples(phone, record, oximetry):
    rows = oximeter_rows(700)
    words = np.nan_to_num(rows, nan=0x07FF).astype(int).tolist()
    packets = [(second, struct.pack("<BHH", 0, *row)) for second, row in enumerate(words)]
    # The link drops, a packet comes cut short, and nothing is heard for the rest of 40 s.
    packets[500:540] = [(500, None), (501, b"\x00\x61")]
    rows[500:504], rows[504:540] = rows[499], np.nan  # a reading holds for 5 s
    record(oximetry, OXIMETER, packets, 700)

    phone.see(f"{rows[-1, 0]:.0f}% oxygen · {rows[-1, 1]:.0f} bpm")
    streamed = phone.last_night()[0]
    assert len(streamed) > 640, "a night in progress is saved as it goes"
    assert_allclose(streamed, expected_probability(tiny_spec(), rows)[: len(streamed)], atol=1e-4)
    phone.press("Finish the night")
    phone.press("Not yet")
    phone.finish_night()
    assert_allclose(phone.last_night()[0], expected_probability(tiny_spec(), rows), atol=1e-4)
    saved = np.genfromtxt(phone.save("samples.csv").split(), delimiter=",", skip_header=1)
    assert_allclose(saved[:, 1:3], rows)
    assert not phone.page.evaluate("fake.device.gatt.connected")

    phone.go("Nights")
    phone.page.get_by_role("link", name="11 min Cannot say").click()
    phone.press("Delete this night")
    phone.press("Delete")
    phone.see("None yet")


def test_kinds_and_sleep_are_taken_live_and_kept_with_the_night(phone, record, tmp_path):
    rows, model = varied_rows(500), write_three_target_export(tmp_path, spec_with())
    words = np.nan_to_num(rows, nan=0x07FF).astype(int).tolist()
    packets = [(second, struct.pack("<BHH", 0, *row)) for second, row in enumerate(words)]
    record(model, OXIMETER, packets, 500)
    phone.finish_night()
    phone.go("Nights")
    phone.page.get_by_role("link", name="8 min Cannot say").click()

    ours = Detector(model).score(recording_of(spo2=rows[:, 0], pulse=rows[:, 1]))
    kinds = [line.split(",")[2] for line in phone.save("events.csv").split()[1:]]
    assert kinds == [event.kind for event in ours.events]
    assert len(set(kinds)) > 1
    sleep = np.genfromtxt(phone.save("sleep.csv").split(), delimiter=",", skip_header=1)
    assert_allclose(sleep[:, 1], ours.sleep.probability, atol=1e-5)


@pytest.mark.parametrize("raw_beats", [False, True])
def test_a_straps_night_is_scored_as_python_scores_its_beats(phone, record, tmp_path, raw_beats):
    units = np.round(1000 + 150 * np.sin(np.arange(400) / 7)).astype(int)
    units[[0, 50, 51, 120]] = 1024, 560, 1500, 2100  # an ectopic beat and a missed one
    times = np.cumsum(units) / 1024
    times[250:] += np.ceil(times[250]) + 30 - times[250]  # the strap is off for half a minute
    packets = [
        (second, struct.pack(f"<BB{len(due)}H", 0x16, 60, *due))
        for second in range(1, 421)
        for due in [units[(times > second - 1) & (times <= second)]]
    ]
    packets = [(0, packets[0][1]), *packets, (421, struct.pack("<BB", 0x04, 0))]
    model = write_export(tmp_path, tiny_spec(("rr",), raw_beats=raw_beats))
    record(model, STRAP, packets, 440)
    phone.finish_night()

    heard = times <= 420
    recording = Recording("strap", 420, beats=Beats(times[heard], units[heard] / 1.024))
    probability, tracks = phone.last_night()
    assert_allclose(tracks["rr"], sample(recording, "rr")[:, 0], atol=0.5)  # times are kept in ms
    assert_allclose(probability, Detector(model).probability(recording), atol=1e-3)
    (saved := tmp_path / "saved").mkdir()
    name, text = phone.download("samples.csv")
    assert re.fullmatch(r"night_\d{4}-\d\d-\d\d_\d{4}_samples.csv", name)
    (saved / name).write_text(text)
    summary = assert_shown_as_predicted(phone, model, saved, tmp_path / "out")
    assert summary["scored_minutes"] == 7


def test_a_rings_night_survives_split_replies_a_bad_crc_and_a_dropped_link(
    phone, connect, oximetry
):
    rows = oximeter_rows(450)[:215]  # the ring is off the finger from 200 s
    events, heard = ring_night(rows, damaged_s=20, away_s=range(100, 132))
    connect(oximetry, o2ring(ring_reply(*rows[0])))
    phone.see("O2Ring 7341")
    phone.start_night()
    play(phone, *events)
    phone.finish_night()

    (probability, tracks), heard = phone.last_night(), heard[:200]  # to its last reading
    assert_allclose(np.column_stack([tracks["spo2"], tracks["pulse"]]), heard)
    assert_allclose(probability, expected_probability(tiny_spec(), heard), atol=1e-4)
    assert set(phone.page.evaluate("fake.device.written")) == {READ_SENSORS}
    stored = phone.run("storage.js", "it.savedNights().then(JSON.stringify)")
    assert "O2Ring" not in stored + phone.save("summary.json") + phone.page.content()


def status(phone):
    return phone.page.locator("p.reading").inner_text().replace("\N{NO-BREAK SPACE}", " ")


def test_a_lost_link_comes_back_by_itself_or_when_the_ring_is_chosen_again(
    phone, connect, oximetry
):
    reading, lost = "97% oxygen · 60 bpm", "Link lost. Trying again…"
    connect(oximetry, o2ring(ring_reply(97, 60)))
    phone.start_night()
    play(phone, (0, "stall"), *ticks(7))
    assert status(phone) == "No signal"
    play(phone, *ticks(8))
    assert status(phone) == reading, "a ring that stops answering is connected anew"

    play(phone, (0, "drop", "hanging"), (0, "drop", "near"), *ticks(66))
    assert status(phone) == reading, "a try that never ends is given up"

    play(phone, (0, "drop", "away"), *ticks(6))
    phone.press("Choose it again: pulse oximeter")
    phone.see("Not in the list?")
    play(phone, (0, "drop", "forgotten"), *ticks(9))
    assert status(phone) == lost
    phone.press("Choose it again: pulse oximeter")
    phone.page.wait_for_function("() => fake.device.listener !== null")
    play(phone, *ticks(3), (3, "drop"), (4, "tick"), (5, "tick"))
    assert status(phone) == reading
    phone.finish_night()
    assert_allclose(phone.last_night()[1]["spo2"][[0, -8, -1]], [97, NAN, 97])


def test_a_browser_that_can_scan_finds_a_forgotten_ring_unaided(phone, connect, oximetry):
    connect(oximetry, o2ring(ring_reply(97, 60), scannable=True))
    phone.see("O2Ring 7341")
    play(phone, (0, "drop", "forgotten"), *ticks(7))
    assert status(phone) == "97% oxygen · 60 bpm"
    assert not phone.page.evaluate("fake.device.isScanned")
    phone.press("Disconnect pulse oximeter")
    play(phone, *ticks(6))
    assert not phone.page.evaluate("fake.device.gatt.connected")


def play_once_subscribed(phone, *events):
    phone.page.wait_for_function("() => fake.device.listener !== null")
    play(phone, *events)


def test_a_ring_s_and_a_berrymed_are_read(phone, connect, oximetry):
    connect(oximetry, o2ring_s({READ_LIVE: pieces(ring_s_reply(95, 58), 20)}))
    play_once_subscribed(phone, *ticks(4))
    phone.see("95% oxygen · 58 bpm")
    phone.press("Disconnect pulse oximeter")

    bring(phone, BERRYMED)
    phone.press("Connect pulse oximeter")
    play_once_subscribed(phone, (0, "notify", *["8632073e61" * 4] * 25), *ticks(2))
    phone.see("97% oxygen · 62 bpm")
    assert phone.page.locator("h2").first.text_content() == "BerryMed"


def test_a_night_waits_for_a_finger_and_a_low_battery_is_told(phone, connect, oximetry):
    connect(oximetry, o2ring(ring_reply(NAN, NAN, battery=20)))
    phone.see("Waiting for a valid reading")
    phone.see("battery is at 20%")
    assert starter(phone).is_disabled()
    play(phone, (0, "answer", READ_SENSORS, ring_reply(97, 60)), *ticks(2))
    assert starter(phone).is_enabled()
    assert phone.page.locator("p.notice:visible").count() == 0


def test_a_strap_without_intervals_starts_only_a_model_that_takes_its_pulse(
    phone, connect, oximetry, tmp_path
):
    for model in (oximetry, write_export(tmp_path, tiny_spec(("rr",)))):
        connect(model, STRAP)
        phone.see("<b>Test</b> device")
        play(phone, (0, "notify", "003c"), (1, "tick"))
        phone.see("Without oxygen" if model is oximetry else "no beat intervals")
        assert starter(phone).is_enabled() == (model is oximetry)
    play(phone, (0, "notify", "103c0004"), (1, "tick"))
    assert starter(phone).is_enabled()


def test_a_device_that_cannot_be_used_is_explained_and_let_go(phone, connect, oximetry):
    connect(oximetry, Device("SpO2 1234", (SERIAL_PORT,)))
    phone.see("OxyU and Oxyfit; BerryMed")
    phone.see("Not in the list?")
    assert phone.problem() == ""

    spot_checker = Device("Spot", ((0x1822, 0x2A5E), SERIAL_PORT), 0x1822)
    encrypted = o2ring_s({"a5ff": [ring_s_message(0xFF, bytes(20))]})
    for device, problem in [
        (spot_checker, "Spot does not send continuous readings"),
        (encrypted, "O2Ring S 7341 encrypts its readings"),
        (BERRYMED, "BerryMed sends nothing that this page can read"),
    ]:
        bring(phone, device)
        phone.press("Connect pulse oximeter")
        if device is BERRYMED:
            play_once_subscribed(phone, (0, "notify", *["55aa04017a80"] * 20), *ticks(11))
        phone.see(problem)
        assert not phone.page.evaluate("fake.device.gatt.connected")


@pytest.mark.parametrize(
    ("usual_s", "fault"),
    [(0.8, "none"), (0.8, "fast"), (0.8, "doubled packets"), (1.3, "idle repeats")],
)
def test_beats_stay_on_the_clock(phone, usual_s, fault):
    intervals = np.round(usual_s + np.random.default_rng(0).normal(0, 0.05, 3000), 3)
    intervals[100:3000:100] = intervals[99:2999:100]  # true twins, which are no repeats
    times, sent_ms = np.cumsum(intervals), intervals * (1010 if fault == "fast" else 1000)
    packets = []
    for second in range(1, int(times[-1]) + 2):
        due = sent_ms[(times > second - 1) & (times <= second)].tolist()
        if fault == "idle repeats" and packets and not due:
            due = packets[-1][0][-1:]
        packets += [(due, second)] * (2 if fault == "doubled packets" and second % 9 == 0 else 1)
    script = """((beats) => {
        for (const [intervalsMs, time] of JSON.parse(given)) it.addBeats(beats, intervalsMs, time);
        return JSON.stringify(beats.map(({ time, ms }) => [time, ms]));
    })([])"""
    found = np.array(json.loads(phone.run("live/beats.js", script, json.dumps(packets))))
    assert (np.diff(found[:, 0]) > 0).all()
    if fault == "fast":  # a twin that a fast clock leaves no time for cannot be told from a repeat
        assert len(found) >= len(times) - 29
        assert found[-1, 0] == pytest.approx(times[-1], abs=1)
    else:
        assert_allclose(found[:, 1], sent_ms)
        assert_allclose(found[:, 0], times, atol=1)


@pytest.mark.parametrize("rate_hz", [44_100, 48_000])
def test_sound_is_resampled_as_scipy_does_it_whatever_the_chunks(phone, rate_hz):
    sound = np.random.default_rng(0).normal(0, 1, 3000).round(3)
    in_chunks = """((resampler) => [0, 7, 8, 1500].flatMap((at, index, cuts) =>
        [...resampler.push(Float32Array.from(given[1].slice(at, cuts[index + 1])))]
    ))(new it.Resampler(given[0], 4000))"""
    found = phone.run("signals/resampler.js", in_chunks, [rate_hz, sound.tolist()])
    expected = resample_poly(sound, 4000, rate_hz, window=("kaiser", 8.6))
    assert len(found) == len(expected) - 10
    assert_allclose(found, expected[:-10], atol=1e-6)


def test_silence_counts_only_as_long_as_an_apnea_and_heard_sound_is_let_go(phone):
    script = """((feed) => {
        given.forEach((level, at) => feed.receive(Float32Array.of(level, level), at + 1));
        const heard = () => given.map((_, second) => feed.second(second).audio[1]);
        return [heard(), (feed.forget(125), heard())];
    })(new it.SoundFeed(2))"""
    heard, kept = phone.run("live/feeds.js", script, [0, 0.5, *[0] * 123, 0.25])
    assert_allclose(heard, [NAN, 0.5, *[0] * 120, NAN, NAN, NAN, 0.25])
    assert_allclose(kept, [*[NAN] * 125, 0.25])


def test_the_microphone_is_scored_as_it_arrives_and_only_its_loudness_kept(phone, tmp_path):
    spec = tiny_spec(("audio",))
    phone.use_model(write_export(tmp_path, spec))
    phone.go("Tonight")
    phone.press("Connect microphone")
    phone.see("Listening, −23 dB")  # 20 log₁₀(0.1 / √2): the 5 kHz tone has been filtered out
    phone.start_night()
    phone.page.get_by_text(re.compile(r"Recording for ([7-9]|\d\d) s")).wait_for()
    phone.finish_night()

    probability, tracks = phone.last_night()
    assert list(tracks) == ["loudness"]
    assert np.nanmedian(tracks["loudness"]) == pytest.approx(-23, abs=0.5)
    tone = np.tile(0.1 * np.sin(2 * np.pi * 200 * np.arange(4000) / 4000), (len(probability), 1))
    tone[np.isnan(tracks["loudness"])] = np.nan
    assert np.isfinite(probability).sum() >= DELAY_S
    assert_allclose(probability, expected_probability(spec, tone), atol=0.05)
    stored = phone.run("storage.js", "it.savedNights().then((all) => JSON.stringify(all).length)")
    assert stored < 4000, "fewer characters than one second has samples"
