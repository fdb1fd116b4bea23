"""The default network against the published multichannel CNN: `python -m benchmarks.speed`.

Both take the thesis's five sensors, on one thread, and take turns within one run. They are not
trained, since their speed does not depend on their weights. The CNN is timed as it is exported and
as bare layers on windows that are ready-made. All run in onnxruntime, each at its best block size.
The floor is the time to read the same samples once. `--profile` adds a night's costliest nodes.
"""

import argparse
import json
import tempfile
from collections import Counter
from functools import partial
from pathlib import Path

import numpy as np
import onnxruntime
import torch
import yaml

from sleepnet.cli.console import print_table
from sleepnet.deploy.graphs import graphs_of, to_onnx
from sleepnet.deploy.int8 import quantised
from sleepnet.deploy.latency import NIGHT_S, one_step
from sleepnet.deploy.steps import step_of
from sleepnet.deploy.timing import is_busy, machine, one_torch_thread, time_calls
from sleepnet.runtime.engines import block_seconds
from tests.deploy.networks import THESIS, opened, untrained

CNN, TCN, AVERAGED = "multichannel_cnn", "multichannel_tcn", "multichannel_tcn, averaged"
BARE = "multichannel_cnn, bare layers"
WORN, FLOOR = "multichannel_tcn, on ppg and acc", "reading the five sensors once"
BATCHES = (64, 256, 1024)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("settings", nargs="*", metavar="KEY=VALUE", help="such as channels=32")
    parser.add_argument("--profile", action="store_true")
    options = parser.parse_args()
    pairs = (text.split("=") for text in options.settings)
    settings = {key: yaml.safe_load(value) for key, value in pairs}
    networks = {
        CNN: untrained(CNN, THESIS),
        TCN: untrained(TCN, THESIS, **settings),
        AVERAGED: untrained(TCN, THESIS, **settings, averaged=True),
        WORN: untrained(TCN, ("ppg", "acc"), **settings),
    }
    with tempfile.TemporaryDirectory() as scratch:
        decisions, nights = _calls(networks, Path(scratch))
        if options.profile:
            for name in (TCN, WORN):
                print_table(name, ("node", "input", "share"), _costliest(*networks[name], scratch))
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
        fp32, step_model = graphs_of(night, step)
        graph = opened(scratch / "step.onnx", step_model, spec, **as_step)
        decisions[name] = one_step(graph, rows)
        for precision, model in {"fp32": fp32, "int8": quantised(fp32, [rows])}.items():
            session = opened(scratch / "model.onnx", model, spec).session
            for seconds in BATCHES if name == CNN else [block_seconds(spec), NIGHT_S]:
                inputs = {"samples": np.resize(rows, (1, seconds, spec.width))}
                nights[name, precision, seconds] = partial(session.run, None, inputs), seconds

    _, spec, rows = networks[TCN]
    nights[FLOOR, "fp32", NIGHT_S] = np.resize(rows, (NIGHT_S, spec.width)).view("i4").max, NIGHT_S

    layers = torch.nn.Sequential(networks[CNN][0].network.layers, torch.nn.Sigmoid()).eval()
    windows = torch.randn(max(BATCHES), len(THESIS), 11)
    run = partial(_bare_session(layers, windows).run, ["probability"])
    decisions[BARE] = partial(run, {"windows": windows[:1].numpy()})
    for batch in BATCHES:
        nights[BARE, "fp32", batch] = partial(run, {"windows": windows[:batch].numpy()}), batch
    return decisions, nights


def _costliest(night, spec, rows, scratch):
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads, options.enable_profiling = 1, True
    options.profile_file_prefix = f"{scratch}/profile"
    session = onnxruntime.InferenceSession(graphs_of(night)[0].SerializeToString(), options)
    for _ in range(50):
        session.run(None, {"samples": np.resize(rows, (1, block_seconds(spec), spec.width))})
    times = Counter()
    for event in json.loads(Path(session.end_profiling()).read_text()):
        if event["name"].endswith("kernel_time"):
            [shape] = event["args"]["input_type_shape"][0].values()
            times[event["name"], event["args"]["op_name"], str(shape)] += event["dur"]
    return [(*node[1:], f"{time / times.total():.0%}") for node, time in times.most_common(5)]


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
            f"{1000 * decision_ms[name]:.0f}" if name in decision_ms else "",
            *(f"{ms:,.1f}" if (ms := night_ms.get((name, p))) else "" for p in ("fp32", "int8")),
        )
        for name in (BARE, CNN, TCN, AVERAGED, WORN, FLOOR)
    ]
    header = ("network", "step µs", "8 h ms", "8 h ms, int8")
    print_table(f"One thread of {machine()['cpu']}", header, rows)
    rows = [
        (
            name,
            other,
            f"{decision_ms[name] / decision_ms[other]:.2f}",
            f"{night_ms[other, 'fp32'] / night_ms[name, 'fp32']:.0f}",
        )
        for name in (TCN, AVERAGED)
        for other in (CNN, BARE)
    ]
    print_table("", ("network", "against", "a step's time", "a night: times faster"), rows)
    if is_busy():
        print("The machine was busy with other work. Repeat this on a quiet one.")


if __name__ == "__main__":
    main()
