"""Take the manual's pictures again, by following the tutorial: `python -m benchmarks.pictures`."""

import html
import io
import os
import tempfile
from contextlib import chdir
from pathlib import Path

from PIL import Image
from playwright.sync_api import Browser, Page

import sleepnet
from sleepnet.report import style
from sleepnet.report.night_plot import draw_night
from sleepnet.simulate import simulate_night
from tests import manual
from tests.phone.phone import Phone, chromium

FOLDER = manual.ROOT / "docs" / "pictures"
SPAN_S = (7200, 9000)
# Each picture, and what the command that it follows begins with.
AFTER = {
    "inspect": "sleepnet inspect nights",
    "label": "sleepnet label",
    "train": "sleepnet train data.path=nights",
    "errors": "sleepnet evaluate runs/first",
    "compare": "sleepnet compare",
    "tensorboard": "tensorboard",
    "sensors": "sleepnet sensors",
    "export": "sleepnet export run=runs/first",
    "phone": "sleepnet phone exports/first",
    "public": "sleepnet train data.path=data/",
}
FILES = {
    "inspect": "plots/simulated-0000.close-up.png",
    "label": "labelled/simulated-0000/night.png",
    "sensors": "worth/sensors.png",
}
_TERMINAL = (
    "margin: 0; padding: 16px; width: 94ch; background: #1d2129; color: #e8eaed;"
    "font: 14px/1.2 'DejaVu Sans Mono', monospace; white-space: pre-wrap"
)


def main() -> None:
    _readme()
    with tempfile.TemporaryDirectory() as scratch, chdir(manual.as_installed_clone(Path(scratch))):
        os.environ["SLEEPNET_CACHE"] = str(Path(scratch, "cache"))  # a new reader's is empty
        for snippet, printed in manual.follow(manual.TUTORIAL):
            print(f"$ {snippet.text}\n{printed}")
            for name in (name for name, start in AFTER.items() if snippet.text.startswith(start)):
                picture = _picture(name, f"$ {snippet.text}\n{printed}").convert("RGB")
                palette = picture.quantize(method=Image.Quantize.FASTOCTREE)  # a third of the size
                palette.save(FOLDER / f"{name}.png", optimize=True)


def _readme() -> None:
    night = simulate_night(4, hours=4, sensors=["spo2", "pulse", "airflow"], age=50, ahi=45)
    score = sleepnet.detect(night, model="oximetry")
    figure = draw_night(
        night.signals,
        title="Half an hour of a simulated night, scored by oximetry from SpO2 and pulse alone",
        probability=score.probability,
        rows={"true events": night.scoring.respiratory_events, "found": score.events},
        span=SPAN_S,
    )
    style.save(figure, FOLDER / "night.png")


def _picture(name: str, printed: str) -> Image.Image:
    if name in FILES:
        return Image.open(FILES[name])
    with chromium() as browser:
        if name == "phone":
            return _phone(browser)
        page = browser.new_page(viewport={"width": 1100, "height": 780}, device_scale_factor=1.5)
        if name == "tensorboard":
            return _tensorboard(page)
        if name == "errors":
            page.goto(Path("errors/report.html").resolve().as_uri())
            page.locator("[data-night]").first.click()
            return _opened(page.locator("dialog").screenshot())
        if name == "compare":
            page.goto(Path("runs/sweep/report.html").resolve().as_uri())
            return _opened(page.screenshot())
        page.set_content(f'<pre style="{_TERMINAL}">{html.escape(printed.rstrip())}</pre>')
        return _opened(page.locator("pre").screenshot())


def _tensorboard(page: Page) -> Image.Image:
    page.goto(f"http://127.0.0.1:{manual.PORTS['tensorboard']}/#scalars&tagFilter=loss")
    page.get_by_text("loss/validation").first.wait_for()
    page.wait_for_timeout(3000)  # the curves are drawn after their titles
    return _opened(page.screenshot())


def _phone(browser: Browser) -> Image.Image:
    """The top of the result, and beside it the night drawn."""
    address = f"http://127.0.0.1:{manual.PORTS['--serve']}/"
    phone = Phone(browser, address, device_scale_factor=1.5).open()
    if problem := phone.choose("Nights", Path("night.csv")):
        raise SystemExit(problem)
    top = _opened(phone.page.screenshot())
    phone.unfold()
    phone.page.locator(".chart").first.evaluate("one => one.scrollIntoView({block: 'center'})")
    both = Image.new("RGB", (2 * top.width + 40, top.height), "white")
    both.paste(top)
    both.paste(_opened(phone.page.screenshot()), (top.width + 40, 0))
    return both


def _opened(png: bytes) -> Image.Image:
    return Image.open(io.BytesIO(png))


if __name__ == "__main__":
    main()
