"""A simulated O2Ring streams a real night to the page: `python -m benchmarks.live_night`.

Of a database's first ten nights, it takes the one with the most events. The page runs in headless
Chromium, on a clock that is moved on a second at a time. Replies are split at every length, one has
a bad checksum, and the link is down for two minutes. Python scores the readings that should have
got through. The exit status is 1 if the two differ.
"""

import argparse
import io
import json
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.predict import DATA, largest_difference, real_nights
from sleepnet.cli.console import print_table
from sleepnet.deploy.site import write_site
from sleepnet.runtime.detector import Detector
from sleepnet.scoring.spans import spans_of_events
from sleepnet.signals.sampling import sample
from tests.phone.peripherals import bring, o2ring, play, ring_night, ring_reply
from tests.phone.phone import Phone, chromium, served
from tests.runtime.tiny_models import recording_of


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model", nargs="?", default="oximetry", choices=("oximetry", "wearable"))
    model = parser.parse_args().model
    detector = Detector(model)
    night = max(real_nights(model, 10), key=lambda one: len(detector.score(one).events))
    rows = np.hstack([sample(night, "spo2"), sample(night, "pulse")]).round()
    valid = np.flatnonzero(np.isfinite(rows).all(axis=1))
    rows = rows[valid[0] : valid[-1] + 1]  # the page's night runs from reading to reading
    damaged_s = int(valid[len(valid) // 4] - valid[0])
    dropped_s = len(rows) // 6 * 3  # the page retries every third second
    events, heard = ring_night(rows, damaged_s=damaged_s, away_s=range(dropped_s, dropped_s + 120))

    with tempfile.TemporaryDirectory() as scratch, chromium() as browser:
        with served(Path(scratch), write_site(model, Path(scratch))) as address:
            phone = Phone(browser, address).open()
        bring(phone, o2ring(ring_reply(*rows[0])))
        phone.press("Connect pulse oximeter")
        phone.start_night()
        play(phone, *events)
        streamed, _ = phone.last_night()
        phone.finish_night()
        probability, tracks = phone.last_night()
        summary = json.loads(phone.save("summary.json"))
        spans = np.loadtxt(
            io.StringIO(phone.save("events.csv")), delimiter=",", skiprows=1, usecols=(0, 1)
        )

    ours = detector.score(recording_of(spo2=heard[:, 0], pulse=heard[:, 1]))
    readings = largest_difference(heard, np.column_stack([tracks["spo2"], tracks["pulse"]]))
    probabilities = max(
        largest_difference(ours.probability[: len(one)], one) for one in (streamed, probability)
    )
    same_events = np.array_equal(np.cumsum(spans, axis=1), spans_of_events(ours.events))
    verdicts = [(key, summary[key], ours.summary[key]) for key in ("index", "index_interval")]
    table = [
        ("hours", f"{len(probability) / 3600:.2f}", f"{len(heard) / 3600:.2f}"),
        ("invalid seconds", np.isnan(probability).sum(), np.isnan(ours.probability).sum()),
        ("events", len(spans), len(ours.events)),
        *verdicts,
        ("every event's start and length alike", "yes" if same_events else "no", ""),
        ("largest difference of a reading", f"{readings:g}", ""),
        ("largest difference of a probability (limit 1e-4)", f"{probabilities:.1e}", ""),
        ("errors on the page", len(phone.errors), ""),
    ]
    print_table(f"{model} on a night of {DATA[model]}", ("measure", "page", "Python"), table)
    alike = same_events and all(page == python for _, page, python in verdicts)
    sys.exit(not alike or readings > 0 or probabilities > 1e-4 or bool(phone.errors))


if __name__ == "__main__":
    main()
