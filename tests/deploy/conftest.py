import io
from contextlib import redirect_stdout
from pathlib import Path
from types import SimpleNamespace

import onnx
import pytest

from sleepnet.cli import main
from sleepnet.deploy import cost, export
from tests.datamodules.nights import write_oximeter_night

TINY = [
    *("model.channels=8", "model.branch_s=8", "model.dilations=[4,12]", "model.delay_s=20"),
    *("model.baseline_s=60", "model.training.batch_size=6", "model.training.crop_s=240"),
]


@pytest.fixture(scope="session")
def nights(tmp_path_factory):
    folder = tmp_path_factory.mktemp("nights")
    for seed in range(6):
        write_oximeter_night(folder / f"sleeper-{seed}.csv", seed=seed)
    return folder


@pytest.fixture(scope="session")
def train(nights, tmp_path_factory):
    def trained(*overrides):
        out = tmp_path_factory.mktemp("run")
        data = [f"data.path={nights}", "labels=desaturation_rule", "trainer.progress=false"]
        with pytest.MonkeyPatch.context() as patch:
            for slow in ("log_results", "log_night"):
                patch.setattr(f"sleepnet.training.tensorboard.{slow}", lambda *_, **__: None)
            assert main(["train", *data, f"out={out}", *overrides]) == 0
        return out

    return trained


@pytest.fixture(scope="session")
def exported(train, tmp_path_factory):
    """A run of five steps and its export, made as a user makes them."""
    run, out = train(*TINY, "trainer.max_steps=5"), tmp_path_factory.mktemp("out") / "a b, c"
    with redirect_stdout(io.StringIO()) as printed:
        assert main(["export", f"run={run}", f"out={out}", "target=c"]) == 0
    return SimpleNamespace(run=run, out=out, printed=printed.getvalue())


@pytest.fixture
def export_again(exported, brief_timing, monkeypatch):
    """Export the same run without torch.onnx, which takes most of the time."""
    files = [exported.out / name for name in ("model.onnx", "step.onnx")]
    monkeypatch.setattr(export, "graphs_of", lambda *_: list(map(onnx.load, files)))
    monkeypatch.setattr(cost, "step_graph", lambda _: onnx.load(files[1]))

    def again(out: Path, *overrides):
        return main(["export", f"run={exported.run}", f"out={out}", *overrides])

    return again
