"""The app guide's claims, against the ready-made exports."""

import re

import onnx
import pytest
from onnxruntime.tools.ort_format_model import OrtFormatModelProcessor
from onnxruntime.tools.ort_format_model.operator_type_usage_processors import (
    OperatorTypeUsageManager,
)

from sleepnet.deploy.folder import write_ort_form
from tests.manual import ROOT, snippets

EXPORTS = [ROOT / "exports" / name for name in ("heartbeat", "oximetry", "wearable")]
GUIDE = ROOT / "docs/guides/app.md"


def domains(path):
    operators = {}
    OrtFormatModelProcessor(str(path), operators, OperatorTypeUsageManager()).process()
    return set(operators)


@pytest.mark.parametrize("export", EXPORTS, ids=lambda path: path.name)
def test_the_graphs_need_no_later_onnxruntime_than_is_stated(export):
    # By onnxruntime's table of versions, 1.18 reads IR 10 and opset 21, and 1.17 only IR 9.
    assert "onnxruntime 1.18 or later" in GUIDE.read_text()
    for graph in map(onnx.load, export.glob("*.onnx")):
        assert graph.ir_version <= 10
        assert all(one.version <= 21 for one in graph.opset_import if not one.domain)


@pytest.mark.parametrize("export", EXPORTS, ids=lambda path: path.name)
def test_the_steps_ort_form_has_no_fused_operator(export, tmp_path):
    for name in ("step.onnx", "other.onnx"):
        (tmp_path / name).write_bytes((export / "step.onnx").read_bytes())
    assert (
        domains(export / "step.ort")
        == domains(write_ort_form(tmp_path / "step.onnx"))
        == {"ai.onnx"}
    )
    assert "com.microsoft" in domains(write_ort_form(tmp_path / "other.onnx"))


def test_the_samples_import_what_they_use():
    code = {one.language: one.text for one in snippets(GUIDE)}
    used = set(
        re.findall(r"\b(?:Ort|Onnx|Tensor)[A-Z]\w+|\w+Buffer", code["kotlin"].split("class ")[1])
    )
    assert {name for name in used if name[0].isupper()} == set(
        re.findall(r"import .*\.(\w+)", code["kotlin"])
    )
    assert re.findall(r"^import (\w+)", code["swift"], re.M) == ["Foundation", "onnxruntime_objc"]
