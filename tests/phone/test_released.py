"""The nights and answers that the page of commit bb68a0a stored give the results that it showed."""

import json

import pytest

from tests.phone.phone import Phone
from tests.released.test_version_2 import assert_holds
from tests.released.write_version_2 import shown_on, unpack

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


@pytest.fixture(scope="module")
def returning(browser, address, tmp_path_factory):
    """Today's page, with another model than the nights', in a browser that has the old records."""
    folder = tmp_path_factory.mktemp("stored")
    shown, phone = unpack(folder)["phone"], Phone(browser, address)
    phone.page.goto(f"{address}icons/icon.svg")  # of the page's origin, but it runs nothing
    phone.page.evaluate(FILL_THE_DATABASE, (folder / "phone.json").read_text())
    return phone.open(), shown


@pytest.mark.parametrize(
    ("place", "words"),
    [(0, "25.7 events an hour"), (1, "closed before this night was finished")],
    ids=["whole", "unfinished"],
)
def test_a_stored_night_gives_the_result_that_it_gave(returning, place, words):
    phone, shown = returning
    found, before = shown_on(phone, place), shown[place]
    assert words in before["text"]
    assert words in found["text"]
    summary = json.loads(before["summary.json"]) | {"format_version": 3}
    # The stored age of 54 now answers the question of age.
    stop_bang = summary["screening"]["stop_bang"]
    stop_bang["score"] += 1
    stop_bang["unanswered"].remove("age")
    assert_holds(json.loads(found["summary.json"]), summary)
    for table in ("minutes.csv", "events.csv", "sleep.csv", "samples.csv"):
        assert found[table].splitlines() == before[table].splitlines()
    assert not phone.errors


def test_the_stored_answers_are_shown(returning):
    phone, _ = returning
    phone.go("Questions")
    assert phone.page.get_by_label("Epworth sleepiness total").input_value() == "12"
    assert phone.page.get_by_label("Age in years").input_value() == "54"
    phone.see("2 of 8")
