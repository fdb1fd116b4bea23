"""What the pages of commits c17ac20 and bb68a0a stored gives the results that they showed."""

import json
import lzma

import pytest

from tests.phone.phone import Phone
from tests.released.test_version_2 import assert_holds
from tests.released.write_version_2 import ARCHIVE, unpack

FILL_THE_DATABASE = """(dump) => new Promise((resolve, reject) => {
  const { name, version, stores } = JSON.parse(dump, (_, value) => value?.Float32Array === undefined
    ? value
    : new Float32Array(Uint8Array.from(atob(value.Float32Array), (c) => c.charCodeAt(0)).buffer));
  const request = indexedDB.open(name, version);
  request.onupgradeneeded = () => {
    for (const [store, records] of Object.entries(stores)) {
      const made = request.result.createObjectStore(store);
      for (const { key, value } of records) made.put(value, key);
    }
  };
  request.onsuccess = () => resolve(request.result.close());
  request.onerror = () => reject(request.error);
})"""


def returning_with(stored, browser, address):
    """Today's page, with another model than the nights', in a browser that has the old records."""
    phone = Phone(browser, address)
    phone.page.goto(f"{address}icons/icon.svg")  # of the page's origin, but it runs nothing
    phone.page.evaluate(FILL_THE_DATABASE, stored)
    return phone.open()


@pytest.fixture(scope="module")
def first(browser, address):
    content = json.loads(lzma.decompress(ARCHIVE.with_name("phone_1.json.xz").read_bytes()))
    return returning_with(content["stored"], browser, address), content["shown"]


@pytest.fixture(scope="module")
def second(browser, address, tmp_path_factory):
    folder = tmp_path_factory.mktemp("stored")
    shown = unpack(folder)["phone"]
    return returning_with((folder / "phone.json").read_text(), browser, address), shown


@pytest.mark.parametrize("place", [0, 1], ids=["whole", "unfinished"])
@pytest.mark.parametrize("release", ["first", "second"])
def test_a_stored_night_gives_the_result_that_it_gave(request, release, place):
    phone, shown = request.getfixturevalue(release)
    before = shown[place]
    summary = json.loads(before["summary.json"]) | {"format_version": 3}
    phone.go("Nights")
    phone.page.locator("a.card").nth(place).click()
    rate = {"first": "18.6", "second": "25.7"}[release]
    phone.see("closed before this night was finished" if place else f"{rate} events an hour")
    if release == "first":
        del summary["screening"]  # whose rule has changed since
    else:  # the stored age of 54 now answers the question of age
        stop_bang = summary["screening"]["stop_bang"]
        stop_bang["score"] += 1
        stop_bang["unanswered"].remove("age")
    assert_holds(json.loads(phone.save("summary.json")), summary)
    for table in (name for name in before if name.endswith(".csv")):
        rows = [line.split(",") for line in before[table].split()]
        assert [line.split(",")[: len(rows[0])] for line in phone.save(table).split()] == rows
    phone.page.get_by_text("Make a page for a doctor").click()
    phone.see("Not recorded")  # its device
    assert (phone.errors, phone.problem()) == ([], "")


def test_the_stored_answers_are_shown(second):
    phone, _ = second
    phone.go("Questions")
    assert phone.page.get_by_label("Epworth sleepiness total").input_value() == "12"
    assert phone.page.get_by_label("Age in years").input_value() == "54"
    phone.see("2 of 8")
