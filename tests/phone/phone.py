"""The page in headless Chromium at the size of a phone, as a person would work it."""

import json
import os
import shutil
import threading
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from numpy.testing import assert_allclose
from playwright.sync_api import sync_playwright

from sleepnet.cli import main
from sleepnet.runtime.server import open_server

SCREEN = {"viewport": {"width": 360, "height": 740}, "is_mobile": True, "has_touch": True}
_QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-sync"]
# Without this, every page load has all of onnxruntime optimised in the background.
_UNOPTIMISED = "--js-flags=--liftoff-only"


@contextmanager
def served(folder, files):
    with open_server(folder, files) as server:
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}/"
        finally:
            server.shutdown()


@contextmanager
def chromium(*flags):
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(
            executable_path=shutil.which("chromium"),
            args=[*_QUIET, _UNOPTIMISED, *flags],
        )


class Phone:
    def __init__(self, browser, address, **options):
        self.address, self.requests, self.errors = address, [], []
        self.context = browser.new_context(**SCREEN, locale="en-GB", **options)
        self.context.add_init_script(path=Path(__file__).with_name("fake_devices.js"))
        self.context.on("request", lambda request: self.requests.append(request))
        self.page = self.context.new_page()
        self.page.set_default_timeout(60_000)
        self.page.on("pageerror", lambda error: self.errors.append(error.message))

    def open(self):
        self.page.goto(self.address)
        self.page.locator("nav [aria-current]").wait_for()
        return self

    def go(self, screen):
        self.page.locator("nav").get_by_text(screen).click()
        self.page.get_by_role("heading", name=screen, exact=True).wait_for()

    def press(self, label):
        self.page.get_by_role("button", name=label, exact=True).click()

    def see(self, text):
        self.page.get_by_text(text).first.wait_for()

    def choose(self, screen, *paths):
        """Give files to a screen. Returns the problem that it shows, if any."""
        self.go(screen)
        self.page.locator("[type=file]").set_input_files(list(map(os.fspath, paths)))
        self.page.locator("[type=file]:disabled").wait_for(state="detached")
        return self.problem()

    def use_model(self, folder):
        assert self.choose("Model", *sorted(folder.glob("*.onnx"))) == ""

    def problem(self):
        return self.page.locator("#problem p").text_content()

    def save(self, label):
        return self.download(label)[1]

    def download(self, label):
        """The name and the text of the file that a button saves."""
        self.page.locator("button", has_text=label).wait_for(state="attached")
        self.unfold()
        with self.page.expect_download() as download:
            self.press(label)
        return download.value.suggested_filename, Path(download.value.path()).read_text()

    def unfold(self):
        self.page.locator("details").evaluate_all("all => all.forEach(one => one.open = true)")

    def forget_nights(self):
        self.run(
            "storage.js", "it.savedNights().then((all) => Promise.all(all.map(it.deleteNight)))"
        )

    def reload(self):
        self.page.once("dialog", lambda dialog: dialog.accept())
        self.page.reload()
        self.page.locator("nav [aria-current]").wait_for()

    def start_night(self, label="Start the night"):
        self.press(label)
        self.see("Recording for")

    def finish_night(self):
        self.press("Finish the night")
        self.press("Finish")
        self.see("What was found")

    def run(self, module, expression, given=None):
        """Evaluate with the page's `module` as `it`, and `given` as plain values."""
        code = f"async (given) => {{ const it = await import('./{module}'); return {expression} }}"
        return self.page.evaluate(code, given)

    def last_night(self):
        """The newest stored night's probability and tracks."""
        newest = """it.savedNights().then(([{ probability, tracks }]) =>
            Object.entries({ probability, ...tracks }).map(([name, all]) => [name, [...all]]))"""
        tracks = {name: np.array(values) for name, values in self.run("storage.js", newest)}
        return tracks.pop("probability"), tracks


def assert_shown_as_predicted(phone, model, night, out, but=()):
    """The files of the result on the screen are those of `predict`, `but` for some keys."""
    assert main(["predict", str(night), "--model", str(model), "--out", str(out)]) == 0
    (folder,) = (path.parent for path in out.glob("*/summary.json"))
    for name in ("minutes.csv", "events.csv"):
        theirs, ours = phone.save(name).split(), (folder / name).read_text().split()
        assert theirs[0] == ours[0]
        assert_allclose(*(np.genfromtxt(one, delimiter=",") for one in (theirs, ours)), atol=1e-4)
    theirs = json.loads(phone.save("summary.json"))
    ours = json.loads((folder / "summary.json").read_text())
    # The page always has answers, and does not see the name of a folder.
    ours |= {key: theirs[key] for key in ("screening", *but, *["id"] * night.is_dir())}
    assert theirs == ours, {
        key: (theirs.get(key), ours[key]) for key in ours if theirs.get(key) != ours[key]
    }
    return theirs
