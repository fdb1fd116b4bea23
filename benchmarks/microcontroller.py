"""An export as C, on a Cortex-M4 under QEMU and on this machine.

`python -m benchmarks.microcontroller [MODEL]` needs Debian's gcc-arm-none-eabi,
libnewlib-arm-none-eabi and qemu-system-arm. Flash is the whole firmware but its test vectors. RAM
is its data and the deepest that its stack went. All figures include the night's scoring, over the
test vectors' night. QEMU counts instructions, not cycles. With `--sensors ppg acc`, a network of
`wearable`'s shape is first trained on simulated nights of those.
"""

import argparse
import json
import subprocess
import tempfile
from pathlib import Path

import numpy as np

import sleepnet
from benchmarks.predict import DATA, largest_difference, real_nights
from sleepnet.cli.console import print_table
from sleepnet.config import compose_config, literal
from sleepnet.deploy.folder import LATENCY_FILE, STEP_FILE
from sleepnet.deploy.inputs import rows_of
from sleepnet.runtime.detector import Detector
from sleepnet.runtime.graph import Graph
from tests.deploy.host import c_steps, written_c
from tests.deploy.networks import flushed

FIRMWARE = Path(__file__).with_name("cortex_m4")
COMPILER = (
    "arm-none-eabi-gcc -O2 -mcpu=cortex-m4 -mthumb -mfloat-abi=hard -mfpu=fpv4-sp-d16 "
    "-ffunction-sections -fdata-sections -Wl,--gc-sections -nostartfiles"
)
# With icount, the board's clock advances by the instruction.
EMULATOR = "qemu-system-arm -machine mps2-an386 -nographic -semihosting -icount shift=0 -kernel"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model", nargs="?", default="wearable", help="a name or an export's folder")
    parser.add_argument("--nights", type=int, default=5, help="real nights for the host's C")
    parser.add_argument("--sensors", nargs="+", help="in place of a model")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        model = _trained_on(options.sensors, scratch) if options.sensors else options.model
        export = (detector := Detector(model)).graph.path.parent
        spec = Graph(export / STEP_FILE).spec
        rows = _on_cortex_m4(written_c(export, scratch))
        flops = json.loads((export / LATENCY_FILE).read_text())["flops_per_hour"]
        rows.append(("MFLOP an hour", f"{flops / 1e6:.1f}", "5"))
        if options.nights and not options.sensors:
            data = options.model if options.model in DATA else "wearable"
            worst = _on_host(
                scratch, detector, spec.step_delay_s, real_nights(data, options.nights)
            )
            label = f"host C against Python, {options.nights} nights of {DATA[data]}"
            rows.append((label, f"{worst:.1e}", "1e-4"))
    title = f"{' and '.join(options.sensors or [options.model])} as C"
    print_table(title, ("measure", "value", "limit for wearable"), rows)


def _trained_on(sensors: list[str], scratch: Path) -> Path:
    shape = compose_config("train", ["experiment=wearable"])["model"]
    keys = ("channels", "branch_s", "dilations", "delay_s", "hop_s", "baseline_s")
    settings = ["labels=expert", *(f"model.{key}={literal(shape[key])}" for key in keys)]
    sleepnet.train(out=scratch / "run", sensors=sensors, overrides=settings)
    sleepnet.export(scratch / "run", out=scratch / "export", overrides=["target=c", "int8=false"])
    return scratch / "export"


def _on_cortex_m4(folder: Path) -> list[tuple[str, str, str]]:
    image = folder / "firmware.elf"
    sources = [FIRMWARE / "main.c", folder / "sleepnet.c", folder / "sleepnet_graph.c"]
    layout = ["-I", folder, "-T", FIRMWARE / "board.ld"]
    subprocess.run([*COMPILER.split(), *layout, *sources, "-lm", "-o", image], check=True)
    emulated = subprocess.run(
        [*EMULATOR.split(), image],
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        timeout=600,
        check=True,
    )
    found = {key: int(value) for key, value in map(str.split, emulated.stderr.splitlines())}
    rows = [
        ("flash, bytes", f"{found['flash']:,}", "24,000"),
        ("RAM, bytes", f"{found['data'] + found['stack']:,}", "6,000"),
        ("of which the state", f"{found['state']:,}", "4,000"),
        ("of which the stack", f"{found['stack']:,}", ""),
        ("instructions a second, on average", f"{found['instructions']:,}", "10,000"),
        ("in the busiest second", f"{found['busiest']:,}", ""),
        ("test vectors within 1e-4", f"{found['right']} of {found['seconds']}", "all"),
    ]
    if "events" not in found:
        return [*rows, ("the night's scoring", "not in this model's C", "")]
    return [
        *rows,
        ("their night's events", f"{found['right_events']} of {found['events']}", "all"),
        ("its index and interval", "right" if found["right_index"] else "wrong", "right"),
        ("awkward nights refused", f"{found['refused']} of {found['awkward']}", "all"),
    ]


def _on_host(folder: Path, detector: Detector, delay_s: int, nights) -> float:
    run, differences = c_steps(folder, folder), []
    for night in nights:
        expected = detector.probability(night)
        found = run(flushed(rows_of(night, detector.spec, 0, night.seconds), delay_s))[delay_s:]
        differences.append(
            largest_difference(np.where(np.isnan(expected), np.nan, found), expected)
        )
    return max(differences)


if __name__ == "__main__":
    main()
