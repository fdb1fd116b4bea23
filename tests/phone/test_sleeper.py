"""What a lay person is told, of one night and of several, and can take to a doctor."""

import json
import re
import subprocess
import tarfile
from datetime import datetime, timedelta

import pytest

from sleepnet.scoring.post_processing import PostProcessing
from tests.phone.peripherals import bring, o2ring, play, ring_reply, ticks
from tests.runtime.calibrated import estimator
from tests.runtime.tiny_models import tiny_spec, write_export

AXE = "axe-core@4.14.1"
SERIOUS = """axe.run().then(({ violations }) => violations
    .filter(({ impact }) => ["serious", "critical"].includes(impact))
    .map(({ id, nodes }) => [id, nodes[0].html]))"""


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    """Its index is the square of one more than the count's root."""
    rules = PostProcessing(estimators=(estimator("spo2"),))
    return write_export(
        tmp_path_factory.mktemp("model"), tiny_spec(("spo2",), rules=rules, own_sensors=True)
    )


def night_file(folder, day, *, an_hour=0, hours=6):
    """An O2Ring's night from 23:00, with so many dips an hour."""
    start, lines = datetime(2025, 3, day, 23), ["Time,Oxygen Level,Pulse Rate,Motion"]
    for at in range(0, 3600 * hours, 4):
        in_dip = an_hour and 100 <= at % (3600 // an_hour) < 124
        spo2 = 91 if in_dip else 97 - at // 4 % 2
        lines.append(f"{start + timedelta(seconds=at):%H:%M:%S %b %d %Y},{spo2},{60 + at % 7},0")
    (path := folder / f"Jane Roe {day}.csv").write_text("\n".join(lines))
    return path


def type_in(phone, label, text):
    phone.go("Questions")
    phone.page.get_by_label(label).fill(text)
    return "".join(phone.page.locator("main [role=alert]").all_inner_texts())


def test_a_typed_number_is_used_or_gets_a_message(phone, model, tmp_path):
    phone.use_model(model)
    assert phone.choose("Nights", night_file(tmp_path, 1, hours=2)) == ""

    def result():
        phone.page.get_by_text("Back to the result").click()
        phone.see("What was found")
        return json.loads(phone.save("summary.json"))

    for total in ("14.5", "25", "-1"):
        assert f"“{total}” is not used. Give a whole number" in type_in(phone, "Epworth", total)
    assert type_in(phone, "Epworth", "") == ""
    for age in ("7.5", "7,5"):
        assert type_in(phone, "Age in years", age) == ""
        assert result()["severity_rules"] == "child"
    assert "is not used" in type_in(phone, "Age in years", "9 months")
    result()
    phone.see("The age under Questions is no number")
    type_in(phone, "Age in years", "")


@pytest.mark.parametrize(("hours", "is_normal"), [(2, False), (6, True)])
def test_only_a_night_that_can_be_judged_is_called_normal(phone, model, tmp_path, hours, is_normal):
    phone.use_model(model)
    assert phone.choose("Nights", night_file(tmp_path, 1, hours=hours)) == ""
    shown = phone.page.inner_text("main")
    for words in ("1 March 2025", "Model: spo2 tiny-1", "An event is a pause", "Likely 0.0 to"):
        assert words in shown
    assert not re.search("plain count|hypoxic|stop-bang|kappa|json", shown, re.IGNORECASE)
    assert ("Normal range" in shown) == is_normal == (phone.page.locator(".normal").count() > 0)
    assert ("cannot rule apnea out. It needs 4 hours" in shown) != is_normal
    assert json.loads(phone.save("summary.json"))["severity"] == "normal"
    for term in ("Plain count", "Hypoxic burden", "STOP-BANG"):
        assert phone.page.locator(f"dl div:has(dt:text-is('{term}')) dd.fine").is_visible()


@pytest.fixture
def three_nights(phone, model, tmp_path):
    """With indices of 25, 4 and 9, and the last of them open."""
    phone.use_model(model)
    files = [night_file(tmp_path, day, an_hour=n) for day, n in ((1, 16), (2, 1), (4, 4))]
    assert phone.choose("Nights", *files) == ""
    phone.see("Your nights together")
    return phone


def open_the_doctors_page(phone):
    phone.page.get_by_role("link", name="4 March").click()
    phone.page.get_by_text("Make a page for a doctor").click()
    phone.see("Cautions")


def test_nights_are_judged_together_and_printed_on_one_page(three_nights):
    phone = three_nights
    phone.see("a typical one has 9.0 events an hour, in the mild range. They run from 4.0 to 25.0.")
    phone.see("above normal on 2, and moderate or severe on 1")
    phone.see("This browser has not promised to keep your nights")
    heights = phone.page.locator(".dot circle").evaluate_all(
        "all => all.map(c => c.cy.baseVal.value)"
    )
    assert heights[0] < heights[2] < heights[1]

    type_in(phone, "Epworth", "13")
    phone.page.get_by_label("Yes", exact=True).first.check()
    phone.go("Nights")
    open_the_doctors_page(phone)
    shown = " ".join(phone.page.inner_text("main").split())
    for words in (
        *("4 March 2025", "23:00 to 5:00", "Wellue or Viatom oximeter", "spo2 tiny-1"),
        *("events an hour 9.0", "80% interval 4.0 to 16.0", "Lowest oxygen 91%"),
        *("13, unusually sleepy", "Yes Loud snoring", "25.0 (16.0 to 36.0)", "not a diagnostic"),
    ):
        assert words in shown
    assert "Jane" not in phone.page.content()
    assert phone.page.locator(".on-paper .event").count() == 24
    for paper in ("A4", "Letter"):
        assert len(re.findall(rb"/Type\s*/Page\b", phone.page.pdf(format=paper))) == 1


@pytest.fixture(scope="module")
def axe(site, tmp_path_factory):
    folder = tmp_path_factory.mktemp("axe")
    fetch = ["npm", "pack", AXE, "--prefer-offline", "--ignore-scripts"]
    subprocess.run(fetch, cwd=folder, check=True, capture_output=True)
    with tarfile.open(next(folder.glob("*.tgz"))) as package:
        return package.extractfile("package/axe.min.js").read().decode()


def test_every_screen_is_accessible_in_both_themes_and_fits_with_large_text(three_nights, axe):
    phone = three_nights
    phone.page.evaluate(f"() => {{ {axe} }}")
    phone.page.evaluate("document.documentElement.style.fontSize = '200%'")

    def check():
        for theme in ("dark", "light"):
            phone.page.emulate_media(color_scheme=theme)
            assert phone.page.evaluate(SERIOUS) == []
        assert phone.page.evaluate("document.documentElement.scrollWidth") == 360

    check()
    open_the_doctors_page(phone)
    check()
    phone.page.get_by_text("Back to the result").click()
    phone.see("What was found")
    phone.unfold()
    check()
    type_in(phone, "Epworth", "25")
    check()
    phone.go("Model")
    check()
    phone.go("Tonight")
    check()
    bring(phone, o2ring(ring_reply(97, 60)))
    phone.press("Connect pulse oximeter")
    phone.page.evaluate("fake.storage = 'full'")
    phone.start_night()
    play(phone, *ticks(3))
    phone.see("storage is full")
    check()
    phone.page.evaluate("fake.storage = null")
    phone.finish_night()
