"""The default network against the published multichannel CNN: `python -m benchmarks.speed`.

Both take the thesis's five sensors, on one thread, and take turns within one run. They are not
trained, since their speed does not depend on their weights. The CNN is timed as it is exported and
as bare layers on windows that are ready-made; the ratios are against the quicker of the two.
"""

import argparse
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import onnxruntime
import torch
import yaml

from sleepnet.cli.console import print_table
from sleepnet.deploy.graphs import night_graph, step_graph, to_onnx
from sleepnet.deploy.int8 import quantised
from sleepnet.deploy.latency import NIGHT_S, one_step
from sleepnet.deploy.steps import step_of
from sleepnet.deploy.timing import is_busy, machine, one_torch_thread, time_calls
from tests.deploy.networks import THESIS, opened, untrained

CNN, TCN, NATIVE = "multichannel_cnn", "multichannel_tcn", "multichannel_tcn, own front ends"
BARE = "multichannel_cnn, bare layers"
BATCHES = (64, 256, 1024)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("settings", nargs="*", metavar="KEY=VALUE", help="such as channels=32")
    pairs = (text.split("=") for text in parser.parse_args().settings)
    settings = {key: yaml.safe_load(value) for key, value in pairs}
    networks = {
        CNN: untrained(CNN, THESIS),
        TCN: untrained(TCN, THESIS, **settings, averaged=True),
        NATIVE: untrained(TCN, THESIS, **settings),
    }
    with tempfile.TemporaryDirectory() as scratch:
        decisions, nights = _calls(networks, Path(scratch))
    with one_torch_thread():
        decision_ms = {key: np.median(ms) for key, ms in time_calls(decisions, seconds=1).items()}
        times = time_calls({key: call for key, (call, _) in nights.items()}, seconds=0.5)
    night_ms = {}
    for key, (_, seconds) in nights.items():
        night_ms[key[:2]] = min(night_ms.get(key[:2], np.inf), times[key].min() * NIGHT_S / seconds)
    _print(decision_ms, night_ms)


def _calls(networks, scratch):
    """Calls for one decision, and calls for part of a night with the seconds that each scores."""
    decisions, nights = {}, {}
    for name, (night, spec, rows) in networks.items():
        step = step_of(night.network)
        as_step = {"graph": "step", "step_delay_s": step.delay_s}
        graph = opened(scratch / "step.onnx", step_graph(step), spec, **as_step)
        decisions[name, "onnxruntime"] = one_step(graph, rows)
        decisions[name, "torch"] = partial(step, torch.from_numpy(rows[-1:]), step.start())
        fp32 = night_graph(night)
        for precision, model in {"fp32": fp32, "int8": quantised(fp32, [rows])}.items():
            session = opened(scratch / "model.onnx", model, spec).session
            for seconds in BATCHES if name == CNN else [NIGHT_S]:
                inputs = {"samples": np.resize(rows, (1, seconds, spec.width))}
                nights[name, precision, seconds] = partial(session.run, None, inputs), seconds

    layers = torch.nn.Sequential(networks[CNN][0].network.layers, torch.nn.Sigmoid()).eval()
    windows = torch.randn(max(BATCHES), len(THESIS), 11)
    run = partial(_bare_session(layers, windows).run, ["probability"])
    decisions[BARE, "onnxruntime"] = partial(run, {"windows": windows[:1].numpy()})
    decisions[BARE, "torch"] = partial(layers, windows[:1])
    for batch in BATCHES:
        nights[BARE, "fp32", batch] = partial(run, {"windows": windows[:batch].numpy()}), batch
    return decisions, nights


def _bare_session(layers, windows):
    sizes = ({0: torch.export.Dim.DYNAMIC},)
    model = to_onnx(layers, (windows,), ["windows"], ["probability"], dynamic_shapes=sizes)
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    return onnxruntime.InferenceSession(model.SerializeToString(), options)


def _print(decision_ms, night_ms):
    rows = [
        (
            name,
            *(f"{1000 * decision_ms[name, runtime]:.0f}" for runtime in ("onnxruntime", "torch")),
            *(f"{ms:,.1f}" if (ms := night_ms.get((name, p))) else "" for p in ("fp32", "int8")),
        )
        for name in (BARE, CNN, TCN, NATIVE)
    ]
    header = ("network", "step µs", "step µs, torch eager", "8 h ms", "8 h ms, int8")
    print_table(f"One thread of {machine()['cpu']}", header, rows)

    def quicker_cnn(times, key):
        return min(times[BARE, key], times[CNN, key])

    rows = [
        (
            name,
            f"{decision_ms[name, 'onnxruntime'] / quicker_cnn(decision_ms, 'onnxruntime'):.2f}",
            f"{decision_ms[name, 'onnxruntime'] / quicker_cnn(decision_ms, 'torch'):.3f}",
            f"{quicker_cnn(night_ms, 'fp32') / night_ms[name, 'fp32']:.0f}",
        )
        for name in (TCN, NATIVE)
    ]
    header = ("network", "step / CNN", "step / CNN in torch eager", "night: times faster")
    print_table("In onnxruntime", header, [*rows, ("target at 1 Hz", "0.5", "0.1", "100")])
    if is_busy():
        print("The machine was busy with other work. Repeat this on a quiet one.")


if __name__ == "__main__":
    main()
