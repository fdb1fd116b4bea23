"""The check that `benchmarks.arm` runs under emulation, here on this processor."""

import json
import shutil

from benchmarks.replay_vectors import replay
from sleepnet.files import packaged


def test_each_graph_is_held_to_its_own_vectors(tmp_path):
    export = shutil.copytree(packaged("exports") / "wearable", tmp_path / "wearable")
    vectors = json.loads((export / "test_vectors.json").read_text())

    def missed(**changed):
        (export / "test_vectors.json").write_text(json.dumps(vectors | changed))
        results = replay(export)
        assert all(one["outputs"] for one in results), "a graph's vectors were not found"
        fp32 = [one for one in results if "int8" not in one["file"]]
        return [one["file"] for one in fp32 if one["difference"] > one["tolerance"]]

    assert missed() == []
    for key, stem in (("probability", "model"), ("step_probability", "step")):
        wrong = [*vectors[key][:-1], vectors[key][-1] + 0.001]
        assert missed(**{key: wrong}) == [f"{stem}.onnx", f"{stem}.ort"]
    night, answer = vectors["night"], vectors["night"]["answer"]
    wrong = night | {"answer": answer | {"events": answer["events"][1:]}}
    assert missed(night=wrong) == ["score.onnx", "score.ort"]
    fresh = vectors["awkward_nights"][0] | {"every_s": 1}
    assert missed(awkward_nights=[fresh]) == ["score.onnx", "score.ort"]
