import shutil

import numpy as np
import pytest
import soundfile

from sleepnet.deploy.site import write_site
from tests.phone.peripherals import STRAP, bring
from tests.phone.phone import Phone, chromium, served
from tests.runtime.tiny_models import write_export


@pytest.fixture(scope="package")
def oximetry(tmp_path_factory):
    return write_export(tmp_path_factory.mktemp("oximetry"))


@pytest.fixture(scope="package")
def site(oximetry, tmp_path_factory):
    if not shutil.which("npm"):
        pytest.skip("npm, which fetches onnxruntime-web, is not installed")
    folder = tmp_path_factory.mktemp("site")
    return folder, write_site(oximetry, folder)


@pytest.fixture(scope="package")
def address(site):
    with served(*site) as address:
        yield address


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    """Its microphone hears 200 Hz at an amplitude of 0.1, under a louder 5 kHz.

    It ends with the module, since a process can run only one playwright at a time.
    """
    if not shutil.which("chromium"):
        pytest.skip("chromium is not installed")
    sound = tmp_path_factory.mktemp("microphone") / "tones.wav"
    phase = 2 * np.pi * np.arange(20 * 48_000) / 48_000
    soundfile.write(sound, 0.1 * np.sin(200 * phase) + 0.4 * np.sin(5000 * phase), 48_000)
    fake = ("--use-fake-ui-for-media-stream", "--use-fake-device-for-media-stream")
    with chromium(*fake, f"--use-file-for-fake-audio-capture={sound}") as browser:
        yield browser


@pytest.fixture(scope="module")
def _one_page(browser, address):
    """Starting onnxruntime is the dear part, so the tests share a page."""
    return Phone(browser, address).open()


@pytest.fixture
def phone(_one_page):
    phone = _one_page
    yield phone
    phone.page.evaluate("Object.assign(fake, { timeMs: null, aheadMs: 0, storage: null })")
    phone.forget_nights()
    errors, phone.errors[:] = list(phone.errors), []
    assert not errors
    assert {(request.method, request.url[: len(phone.address)]) for request in phone.requests} == {
        ("GET", phone.address)
    }


@pytest.fixture
def connect(phone):
    def use_and_connect(model, device):
        phone.use_model(model)
        phone.go("Tonight")
        assert phone.page.get_by_role("button", name="Start the night").is_disabled()
        bring(phone, device)
        phone.press("Connect heart-rate strap" if device is STRAP else "Connect pulse oximeter")

    return use_and_connect
