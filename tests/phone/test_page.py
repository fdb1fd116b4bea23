import json
from pathlib import Path

import onnx
import pytest

from sleepnet.files import packaged
from sleepnet.runtime.spec import TrainedOn
from tests.phone.phone import Phone, served
from tests.runtime.calibrated import CALIBRATED
from tests.runtime.tiny_models import (
    TAPS,
    oximeter_rows,
    tiny_model,
    tiny_spec,
    write_csv,
    write_model,
)


def spoil(path, how):
    stored = json.loads(tiny_spec().to_json())
    changes = {
        "newer": {"format_version": 99},
        "rules": {"rules": {}},
        "classifier": {"graph": "classifier"},
        "width": {"sensors": stored["sensors"][:1]},
    }
    model = tiny_model(tiny_spec())
    if how == "operator":
        model.graph.node[-1].op_type = "Unheard"
    description = json.dumps(stored | changes.get(how, {}))
    content = write_model(path, tiny_spec(), description=description, model=model).read_bytes()
    spoilt = {
        "empty": b"",
        "cut": content[: len(content) // 2],
        "text": b"<html>Not found</html>",
        "flipped": content.replace(TAPS.tobytes(), TAPS[::-1].tobytes()),
    }
    path.write_bytes(spoilt.get(how, content))
    if how == "foreign":
        onnx.save(tiny_model(tiny_spec()), path)
    return path


@pytest.mark.parametrize(
    ("how", "cause"),
    [
        ("empty", "damaged, or not an ONNX model"),
        ("cut", "damaged, or not an ONNX model"),
        ("text", "damaged, or not an ONNX model"),
        ("flipped", "changed since it was exported"),
        ("foreign", "an ONNX model, but not SleepNet's"),
        ("newer", "format version 99 is newer"),
        ("rules", "the model's description is damaged"),
        ("classifier", "its features are computed in Python"),
        ("width", "the graph does not fit its description"),
        ("operator", "damaged, or too new"),
    ],
)
def test_a_bad_model_is_refused_and_the_good_one_stays(phone, tmp_path, how, cause):
    assert phone.choose("Model", spoil(tmp_path / "odd.onnx", how)).startswith(f"odd.onnx: {cause}")
    phone.see("tiny, fp32")


def test_a_description_with_damaged_new_parts_is_refused(phone, tmp_path):
    stored = json.loads(tiny_spec(rules=CALIBRATED).to_json())
    (sound,) = stored["rules"]["estimators"]
    curves = (None, [], {"snores": [1] * 4}, {"events": [1] * 3}, {"events": [1, 1, 1, -1]})
    faults = [{"sensors": []}, {"sensors": "spo2"}, {"intercept": None}, {"spread": -1}]
    faults += [{"sleep_share": 0}, *({"slopes": curve} for curve in curves)]
    rules = [{"offset_threshold": 0.6}, {"shortest_run_s": "2"}, {"estimators": {}}]
    rules += [{"estimators": [None]}, *({"estimators": [sound | fault]} for fault in faults)]
    changes = [{"raw_beats": "no"}, {"own_sensors": 1}]
    changes += [{"rules": stored["rules"] | fault} for fault in rules]
    files = [
        write_model(tmp_path / "m.onnx", tiny_spec(), description=json.dumps(stored | change))
        .read_bytes()
        .hex()
        for change in ({}, *changes)
    ]
    each = """given.map((hex) => {
        const bytes = Uint8Array.from(hex.match(/../g), (pair) => parseInt(pair, 16));
        try { return it.describe(bytes, "m").model } catch (error) { return error.message }
    })"""
    accepted, *refused = phone.run("model/description.js", each, files)
    assert accepted == "tiny"
    assert set(refused) == {"m: the model's description is damaged. Copy or export it again."}


def test_a_page_whose_own_model_is_damaged_says_so(browser, address, tmp_path):
    phone = Phone(browser, address, service_workers="block")
    damaged = spoil(tmp_path / "cut.onnx", "cut")
    phone.page.route("**/night.onnx", lambda route: route.fulfill(path=damaged))
    assert "night.onnx: damaged" in phone.open().page.locator("main [role=alert]").inner_text()
    phone.context.close()


def test_the_policy_stops_a_request_to_any_other_origin(phone, site):
    with served(*site) as another:
        attempt = f"""new Promise((resolve) => {{
            document.onsecuritypolicyviolation = (event) => resolve(event.effectiveDirective);
            fetch("{another}", {{ mode: "no-cors" }}).then(() => resolve("sent"), () => {{}});
        }})"""
        assert phone.page.evaluate(attempt) == "connect-src"


def test_the_page_can_be_installed(phone):
    session = phone.context.new_cdp_session(phone.page)
    assert session.send("Page.getAppManifest")["errors"] == []
    errors = session.send("Page.getInstallabilityErrors")["installabilityErrors"]
    assert {error["errorId"] for error in errors} <= {"in-incognito"}


def test_answers_and_a_scored_file_outlive_a_reload_and_the_server(browser, site, tmp_path):
    with served(*site) as address:
        phone = Phone(browser, address).open()
        phone.go("Questions")
        groups = phone.page.get_by_role("radiogroup")
        for index, reply in enumerate(["Yes", "Yes", "Yes", "No", "Yes"]):
            groups.nth(index).get_by_label(reply, exact=True).check()
        groups.nth(4).get_by_label("No answer").check()
        phone.page.get_by_label("Epworth").fill("12")
        phone.page.get_by_label("Age in years").fill("500")  # impossible, so not kept
        phone.see("3 of 8, intermediate to high risk (4 open)")
        phone.go("Model")
        phone.page.get_by_text("Yes", exact=True).wait_for()

    phone.open()
    assert phone.choose("Nights", write_csv(tmp_path / "night.csv", oximeter_rows(100))) == ""
    phone.reload()
    phone.page.get_by_role("link", name="night.csv").click()
    phone.see("worth showing to a doctor")
    screening = json.loads(phone.save("summary.json"))["screening"]
    assert screening["stop_bang"]["unanswered"] == ["bmi", "age", "neck", "male"]
    assert screening["reasons"] == ["stop_bang", "epworth"]
    assert not phone.errors
    phone.context.close()


def test_the_benchmark_is_saved_in_the_form_of_an_exports_latency(phone, oximetry):
    phone.use_model(oximetry)
    phone.press("Measure")
    latency = json.loads(phone.save("Save latency.json"))
    (result,) = latency["results"]
    assert (latency["format_version"], latency["model_id"]) == (1, "tiny-1")
    assert (result["runtime"], result["file"]) == ("webassembly", "step.onnx")
    assert result["size_bytes"] == (oximetry / "step.onnx").stat().st_size
    assert 0 < result["decision_ms"]["p50"] <= result["decision_ms"]["p95"]
    assert result["night_ms"] > 0


def test_a_ready_made_model_has_its_name_and_the_first_can_be_had_back(phone):
    def shown():
        return phone.page.locator("h2").first.inner_text(), phone.page.inner_text("dl")

    folder = packaged("exports") / "wearable"
    assert phone.choose("Model", *sorted(filter(Path.is_file, folder.iterdir()))) == ""
    assert shown()[0] == "wearable" and "fp32" in shown()[1]
    assert phone.choose("Model", folder.with_name("heartbeat") / "model.int8.ort") == ""
    assert shown()[0] == "heartbeat, int8"
    phone.press("Go back to the first model")
    phone.see("spo2+pulse tiny-1")


def test_an_older_models_private_dataset_is_not_named(phone, tmp_path):
    spec = tiny_spec(trained_on=TrainedOn(databases=("shhs",)))
    text = spec.to_json().replace('["shhs"]', '["shhs", "Jane Roe"]')
    assert phone.choose("Model", write_model(tmp_path / "m.onnx", spec, description=text)) == ""
    phone.see("an unnamed dataset, shhs")
    assert phone.choose("Nights", write_csv(tmp_path / "night.csv", oximeter_rows(100))) == ""
    assert "Jane" not in phone.save("summary.json")
