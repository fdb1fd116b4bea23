"""A live night outlasts failing storage, a reload, a set clock, a silent device and another tab."""

import struct
from contextlib import contextmanager

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.phone.peripherals import OXIMETER, STRAP, bring, o2ring, play, ring_reply, ticks
from tests.phone.phone import assert_shown_as_predicted
from tests.runtime.tiny_models import expected_probability, oximeter_rows, tiny_spec, write_export

ROWS = oximeter_rows(450)[:190]
HOUR_MS = 3_600_000


def wear(phone, rows):
    """A reading each second, then the tick that scores the last."""
    packets = [struct.pack("<BHH", 0, *row).hex() for row in rows.astype(int).tolist()]
    events = [(second, "notify", packet) for second, packet in enumerate(packets)]
    events += [(second, "tick") for second in [*range(10, len(rows), 10), len(rows)]]
    play(phone, *sorted(events, key=lambda event: event[0]), (len(rows) + 0.001, "tick"))


def put_on(phone, label="Start the night"):
    bring(phone, OXIMETER)
    phone.press("Connect pulse oximeter")
    phone.see(OXIMETER.name)
    play(phone, (0, "notify", struct.pack("<BHH", 0, 97, 60).hex()), (0, "tick"))
    phone.start_night(label)


@pytest.fixture
def asleep(phone, oximetry):
    """A night of the page's own model, with the first 60 of `ROWS` recorded."""
    phone.use_model(oximetry)
    phone.go("Tonight")
    put_on(phone)
    wear(phone, ROWS[:60])
    return phone


def assert_whole(phone, rows=ROWS):
    probability, tracks = phone.last_night()
    assert_allclose(np.column_stack([tracks["spo2"], tracks["pulse"]]), rows, atol=0.02)
    assert_allclose(probability, expected_probability(tiny_spec(), rows), atol=0.01)


def lengths_of_nights(phone):
    return phone.run("storage.js", "it.savedNights().then((all) => all.map((one) => one.seconds))")


@pytest.mark.parametrize(("fault", "words"), [("full", "is full"), ("broken", "does not open")])
def test_a_night_that_cannot_be_stored_can_be_saved_and_is_stored_later(asleep, fault, words):
    phone = asleep
    phone.page.evaluate(f"fake.storage = '{fault}', fake.closeDatabase()")
    wear(phone, ROWS[60:])
    assert words in phone.page.locator("main [role=alert]").inner_text()
    assert len(phone.save("Save it as a file").split()) >= len(ROWS)
    phone.finish_night()
    assert words in phone.page.locator("main [role=alert]").inner_text()
    saved = np.genfromtxt(phone.save("Save it as a file").split(), delimiter=",", skip_header=1)
    assert_allclose(saved[:, 1:3], ROWS, atol=0.02)
    assert phone.problem() == ""

    phone.go("Nights")
    phone.see("Not kept")
    assert (words in phone.problem()) == (fault == "broken")
    phone.page.evaluate("fake.storage = null")
    phone.go("Model")
    phone.go("Nights")
    assert "Not kept" not in phone.page.inner_text("main")
    assert_whole(phone)


def test_storage_that_does_not_open_is_not_called_empty_and_its_message_covers_nothing(phone):
    phone.go("Model")
    phone.page.evaluate("fake.storage = 'broken', fake.closeDatabase()")
    phone.go("Nights")
    assert "storage does not open" in phone.problem()
    assert "None yet" not in phone.page.inner_text("main")
    box, main = (phone.page.locator(one).bounding_box() for one in ("#problem", "main"))
    assert box["y"] + box["height"] <= main["y"]


def test_a_closed_database_is_opened_again_and_a_set_clock_changes_nothing(asleep):
    phone = asleep
    phone.page.evaluate(f"fake.closeDatabase(), fake.aheadMs = {HOUR_MS}")
    wear(phone, ROWS[60:120])
    assert lengths_of_nights(phone)[0] > 90
    phone.page.evaluate(f"fake.hide(true), fake.aheadMs = {-HOUR_MS}, fake.hide(false)")
    wear(phone, ROWS[120:])
    phone.finish_night()
    assert_whole(phone)


def test_the_time_for_which_the_phone_slept_is_a_gap(asleep):
    phone = asleep
    phone.page.evaluate("fake.hide(true), fake.aheadMs = 600_000, fake.hide(false)")
    wear(phone, ROWS[60:])
    phone.finish_night()
    held, gap = np.tile(ROWS[59], (4, 1)), np.full((596, 2), np.nan)
    assert_whole(phone, np.concatenate([ROWS[:60], held, gap, ROWS[60:]]))


def test_a_forgotten_night_ends_and_the_next_is_its_own(asleep):
    phone = asleep
    play(phone, (16 * 3600, "tick"))
    phone.page.wait_for_function(
        "() => fake.play([[0, 'tick']]) && !document.querySelector('.chart')"
    )
    phone.see("The night ended")
    play(phone, (0, "notify", struct.pack("<BHH", 0, 97, 60).hex()), (0, "tick"))
    wear(phone, ROWS)
    phone.finish_night()
    assert lengths_of_nights(phone) == [len(ROWS), 64]
    assert_whole(phone)


@contextmanager
def second_tab(phone):
    first, phone.page = phone.page, phone.context.new_page()
    try:
        yield phone.open()
    finally:
        phone.page.close()
        phone.page = first


def test_a_night_is_in_progress_to_another_tab_and_goes_on_after_a_reload(asleep):
    phone = asleep
    with second_tab(phone):
        phone.see("in progress in another tab")
        phone.go("Nights")
        phone.page.get_by_role("link", name="In progress").click()
        phone.see("in progress in another tab")
        assert phone.page.locator("main button").count() == 0

    wear(phone, ROWS[60:77])
    closed_ms = phone.page.evaluate("fake.hide(true), fake.timeMs")
    phone.reload()
    phone.page.evaluate(f"fake.timeMs = {closed_ms + 20_000}")
    phone.go("Nights")
    assert_whole(phone, ROWS[:77])
    phone.go("Tonight")
    phone.see("A night was interrupted")
    put_on(phone, "Go on with the night")
    wear(phone, ROWS[77:])
    phone.finish_night()
    assert len(lengths_of_nights(phone)) == 1
    assert_whole(phone, np.concatenate([ROWS[:77], np.full((20, 2), np.nan), ROWS[77:]]))
    assert "was closed" not in phone.page.inner_text("main")


def test_an_interrupted_night_can_be_finished_instead(asleep):
    phone = asleep
    phone.finish_night()
    reopen = "it.lastRecorded().then((night) => it.saveNight({ ...night, finished: false }))"
    phone.run("storage.js", reopen)
    phone.go("Tonight")
    phone.press("Finish it instead")
    phone.see("What was found")
    phone.go("Tonight")
    phone.see("Start the night")


@pytest.mark.parametrize(("device", "packet"), [(STRAP, "103c0004"), (OXIMETER, "0061003c00")])
def test_a_linked_device_that_goes_silent_is_connected_anew(
    phone, connect, oximetry, device, packet
):
    connect(oximetry, device)
    phone.see(device.name)
    play(phone, (0, "notify", packet), (0, "stall"), *ticks(9))
    assert phone.page.evaluate("fake.device.listener") is None
    beating = [(second, "notify", packet) for second in range(4, 14)]
    play(phone, *sorted([*ticks(13), *beating], key=lambda event: event[0]))
    phone.see("60 bpm")


def test_the_two_files_of_an_oximeter_and_a_strap_give_the_screens_result(phone, tmp_path):
    model = write_export(tmp_path / "model", tiny_spec(("spo2", "rr"), raw_beats=True))
    phone.use_model(model)
    phone.go("Tonight")
    for device, kind in ((STRAP, "heart-rate strap"), (OXIMETER, "pulse oximeter")):
        phone.page.evaluate("fake.earlier = fake.device")
        bring(phone, device)
        phone.press(f"Connect {kind}")
        phone.page.get_by_role("button", name=f"Disconnect {kind}").wait_for()
    phone.page.evaluate("void (fake.device.beat = (packet) => fake.earlier.notify(packet))")
    play(phone, (0, "notify", "0061003c00"), (0, "tick"))
    phone.start_night()
    units = np.round(900 + 90 * np.sin(np.arange(200) / 7)).astype(int).tolist()
    events = [
        (at, "beat", struct.pack("<BBH", 0x10, 60, one).hex())
        for at, one in zip(np.cumsum(units) / 1024, units, strict=True)
    ]
    rows = ROWS.astype(int).tolist()
    events += [(at, "notify", struct.pack("<BHH", 0, *row).hex()) for at, row in enumerate(rows)]
    play(phone, *sorted(events, key=lambda event: event[0]), (190.001, "tick"))
    phone.finish_night()
    (saved := tmp_path / "saved").mkdir()
    for name, text in map(phone.download, ("samples.csv", "beats.csv")):
        (saved / name).write_text(text)
    # The command also says that it joined the two.
    summary = assert_shown_as_predicted(phone, model, saved, tmp_path / "out", but=["warnings"])
    assert summary["sensors"] == ["spo2", "rr"] and summary["events"] > 0


def test_every_ring_of_wellues_older_protocol_can_be_chosen(phone, oximetry):
    phone.use_model(oximetry)
    phone.go("Tonight")
    for name in ("KidsO2", "BabyO2", "OxyRing", "OxyU", "Oxyfit"):
        bring(phone, o2ring(ring_reply(97, 60), name=f"{name} 7341"))
        phone.press("Connect pulse oximeter")
        phone.see(f"{name} 7341")
        phone.press("Disconnect pulse oximeter")


def test_a_browser_without_bluetooth_says_so_before_any_tap(phone):
    phone.go("Model")
    replace = "Object.defineProperty(navigator, 'bluetooth', {{ value: {} }}), null".format
    phone.page.evaluate("fake.bluetooth = navigator.bluetooth, " + replace("undefined"))
    phone.go("Tonight")
    text = phone.page.inner_text("main")
    phone.page.evaluate(replace("fake.bluetooth"))
    assert "This browser has no Bluetooth" in text
