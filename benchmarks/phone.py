"""The phone page in headless Chromium against Python, on real nights: `python -m benchmarks.phone`.

Each night goes to both as the same CSV: SpO2 and pulse, or for `heartbeat` a row a beat.
"""

import argparse
import json
import tempfile
from base64 import b64encode
from pathlib import Path

import numpy as np

from benchmarks.predict import DATA, largest_difference, real_nights, write_oximeter_csv
from sleepnet.cli.console import print_table
from sleepnet.deploy.site import write_site
from sleepnet.files import write_csv
from sleepnet.io import discover
from sleepnet.recording import Recording
from sleepnet.runtime.detector import Detector
from sleepnet.scoring.spans import spans_of_events
from tests.phone.phone import Phone, chromium, served

_SCORE = """async (content) => {
    const modules = ["settings", "model/graph", "model/engines", "scoring/night"];
    modules.push("signals/recordings");
    const page = Object.assign({}, ...await Promise.all(modules.map((m) => import(`./${m}.js`))));
    const model = await page.openModel(await Promise.all(page.default.graphs.map(page.fetchGraph)));
    const [{ tracks, seconds }] = await page.readRecordings([new File([atob(content)], "n.csv")]);
    const run = (graph) => page.wholeNight(graph, page.rowsOf(graph, tracks, seconds));
    const [whole, live] = [await run(model.night), await run(model.live)];
    const score = await page.scoreNight({ spec: model.spec, tracks, probability: whole });
    return JSON.stringify({ whole: [...whole], live: [...live], ...score });
}"""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--nights", type=int, default=3, help="real nights for each model")
    count = parser.parse_args().nights
    rows = []
    with tempfile.TemporaryDirectory() as scratch, chromium() as browser:
        site, path = Path(scratch, "site"), Path(scratch, "night.csv")
        for model in DATA:
            with served(site, write_site(model, site)) as address:
                phone, detector = Phone(browser, address).open(), Detector(model)
                nights = (_as_csv(night, model, path) for night in real_nights(model, count))
                results = np.array([_compare(phone, detector, night) for night in nights])
                phone.context.close()
            largest = (f"{value:.1e}" for value in results[:, :2].max(axis=0))
            rows.append((model, DATA[model], *largest, f"{results[:, 2].sum():.0f} of {count}"))
    header = ("model", "data", "whole night", "step graph", "same minutes, events and summary")
    print_table("Largest difference of Chromium from Python (limit 1e-4)", header, rows)


def _as_csv(night: Recording, model: str, path: Path) -> Path:
    if model != "heartbeat" or night.beats is None:
        return write_oximeter_csv(path, night)
    beats = zip(night.beats.time_s.tolist(), night.beats.rr_ms.tolist(), strict=True)
    write_csv(path, ("time_s", "rr_ms"), ((round(at, 3), round(ms, 1)) for at, ms in beats))
    return path


def _compare(phone: Phone, detector: Detector, path: Path) -> tuple[float, float, bool]:
    ours = detector.score(discover(path)[0].read())
    theirs = json.loads(phone.page.evaluate(_SCORE, b64encode(path.read_bytes()).decode()))
    whole, live = (
        largest_difference(ours.probability, np.array(theirs[name], float))
        for name in ("whole", "live")
    )
    decisions = ((ours.minutes == 1).tolist(), spans_of_events(ours.events).tolist(), ours.summary)
    return whole, live, decisions == (theirs["minutes"], theirs["events"], theirs["summary"])


if __name__ == "__main__":
    main()
