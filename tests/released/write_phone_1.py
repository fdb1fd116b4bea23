"""Writes phone_1.json.xz. Run it as a script, with a checkout of c17ac20 first on PYTHONPATH.

It holds what that commit's page stored of two simulated nights, one of them unfinished, and the
files that it offered for each, newest first. It needs Chromium and npm.
"""

import json
import lzma
import struct
import tempfile
from pathlib import Path

import numpy as np
from sleepnet.runtime.site import write_site

from sleepnet.simulate import simulate_night
from tests.phone.phone import Phone, chromium, served

HERE = Path(__file__).parent
FILES = ("summary.json", "minutes.csv", "events.csv", "samples.csv")


def record(phone, rows):
    phone.go("Tonight")
    phone.page.evaluate("fake.timeMs = Date.now()")
    phone.press("Connect pulse oximeter")
    phone.see("<b>Test</b> device")
    phone.press("Start the night")
    packets = [(1000 * at, list(struct.pack("<BHH", 0, *row))) for at, row in enumerate(rows)]
    phone.page.evaluate(f"fake.play({json.dumps(packets)}, {1000 * len(rows) + 1})")


def shown_on(phone, place):
    phone.go("Nights")
    phone.page.locator("a.card").nth(place).click()
    phone.see("Figures")
    return {name: phone.save(name) for name in FILES}


def write():
    night = simulate_night(99, hours=2.2, sensors=["spo2", "pulse"], ahi=30)
    rows = np.column_stack([night.signal(name).samples[:] for name in ("spo2", "pulse")])
    rows = np.nan_to_num(rows, nan=0x07FF).round().astype(int).tolist()
    with (
        tempfile.TemporaryDirectory() as site,
        served(Path(site), write_site("oximetry", Path(site))) as address,
        chromium() as browser,
    ):
        phone = Phone(browser, address).open()
        record(phone, rows[:400])
        phone.page.once("dialog", lambda dialog: dialog.accept())
        phone.page.reload()
        record(phone, rows)
        phone.finish_night()
        stored = phone.page.evaluate((HERE / "dump_database.js").read_text())
        content = {"stored": stored, "shown": [shown_on(phone, place) for place in range(2)]}
    (HERE / "phone_1.json.xz").write_bytes(lzma.compress(json.dumps(content).encode()))


if __name__ == "__main__":
    write()
