"""Open a page in headless Chromium and note everything that it tries to do."""

import shutil
from contextlib import contextmanager

import pytest

PHONE = {"width": 360, "height": 740}


@contextmanager
def opened(path):
    """Yield the page, and a list of the dialogs, errors and requests that it caused."""
    if not (chromium := shutil.which("chromium")):
        pytest.skip("chromium is not on the PATH")
    from playwright.sync_api import sync_playwright

    address, mishaps = path.as_uri(), []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium)
        # Escaping has to hold by itself, without the page's own ban on scripts.
        page = browser.new_page(viewport=PHONE, bypass_csp=True)
        page.on("dialog", lambda dialog: (mishaps.append(dialog.message), dialog.dismiss()))
        page.on("pageerror", mishaps.append)
        page.on("request", lambda request: request.url == address or mishaps.append(request.url))
        page.goto(address)
        yield page, mishaps
        browser.close()


def fits_the_screen(page):
    return page.evaluate("document.documentElement.scrollWidth <= innerWidth")


def shown_picture_widths(page):
    """The width in its own pixels of each picture on show; 0 for one that failed to load."""
    return page.locator("img:visible").evaluate_all("all => all.map(img => img.naturalWidth)")
