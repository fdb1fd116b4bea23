"""Every form of a model against Python, on real nights: `python -m benchmarks.whole_answer`.

Each night goes to all of them from the same CSV. A form agrees if it gives the same events, and
the count, the index and its interval to within the test vectors' tolerance.
"""

import argparse
import json
import tempfile
from base64 import b64encode
from pathlib import Path

import numpy as np

from benchmarks.data import dataset
from benchmarks.predict import DATA, write_oximeter_csv
from sleepnet.cli.console import print_table
from sleepnet.deploy.score.night_vectors import Answer, answer_of, differences
from sleepnet.deploy.site import write_site
from sleepnet.io import discover
from sleepnet.runtime.detector import Detector
from tests.deploy.host import c_night, device_answers, written_c
from tests.phone.phone import Phone, chromium, served

MODELS = ("wearable", "oximetry")
FORMS = ("stream", "score.onnx", "C", "page")
# By the step graph, as a live night is.
_ON_THE_PAGE = """async (content) => {
    const modules = ["settings", "model/graph", "model/engines", "scoring/night"];
    modules.push("signals/recordings");
    const page = Object.assign({}, ...await Promise.all(modules.map((m) => import(`./${m}.js`))));
    const graphs = await Promise.all(page.default.graphs.map(page.fetchGraph));
    const { spec, live } = await page.openModel(graphs);
    const [{ tracks, seconds }] = await page.readRecordings([new File([atob(content)], "n.csv")]);
    const probability = await page.wholeNight(live, page.rowsOf(live, tracks, seconds));
    const { events, summary } = await page.scoreNight({ spec, tracks, probability });
    return JSON.stringify({ ...summary, events });
}"""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--nights", type=int, default=5, help="real nights for each model")
    count = parser.parse_args().nights
    with tempfile.TemporaryDirectory() as scratch, chromium() as browser:
        rows = [_agreement(model, count, browser, Path(scratch, model)) for model in MODELS]
    header = ("model", "data", "nights", "events", *FORMS, "largest difference in the index")
    print_table("Nights on which each form agrees with Python", header, rows)


def _agreement(model: str, count: int, browser: object, scratch: Path) -> tuple[object, ...]:
    detector, site = Detector(model), scratch / "site"
    in_c = c_night(written_c(detector.graph.path.parent, scratch), scratch)
    agreed, events, largest = dict.fromkeys(FORMS, 0), 0, 0.0
    with served(site, write_site(model, site)) as address:
        phone = Phone(browser, address).open()
        sources = discover(dataset(DATA[model]))
        # From end to end, since the healthy people come first.
        for at in np.linspace(0, len(sources), count, endpoint=False).astype(int):
            path = write_oximeter_csv(scratch / "night.csv", sources[at].read())
            night = discover(path)[0].read()
            expected = answer_of(detector.score(night))
            found = device_answers(detector, night, in_c) | {"page": _on_page(phone, path)}
            events += len(expected["events"])
            for form, answer in found.items():
                agreed[form] += not differences(answer, expected)
                largest = np.fmax(largest, abs(answer["index"] - expected["index"]).item())
        phone.context.close()
    return model, DATA[model], count, events, *agreed.values(), f"{largest:.2f}"


def _on_page(phone: Phone, path: Path) -> Answer:
    found = json.loads(phone.page.evaluate(_ON_THE_PAGE, b64encode(path.read_bytes()).decode()))
    answer = {
        "events": np.reshape([(start, stop - start) for start, stop in found["events"]], (-1, 2)),
        "index_interval": found["index_interval"] or [None, None],
        **{name: [found[name]] for name in ("index", "events_per_hour")},
    }
    return {name: np.array(values, float) for name, values in answer.items()}


if __name__ == "__main__":
    main()
