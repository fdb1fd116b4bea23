"""Exports' test vectors on onnxruntime's aarch64 build under QEMU: `python -m benchmarks.arm`.

It needs Debian or a relative, with qemu-user. The first run unpacks Debian's arm64 Python and the
aarch64 wheels into SleepNet's cache folder; nothing is installed. The exit status is 1 if an fp32
graph misses its tolerance, or a graph has no vectors. Emulation shows ARM's numbers, not its speed.
"""

import argparse
import json
import shutil
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path
from typing import Any

from sleepnet.cli.console import print_table
from sleepnet.files import cache_folder, packaged

# onnxruntime picks its kernels by the core: only the second has the 8-bit dot product.
_FEATURES = "fp asimd aes pmull sha1 sha2 crc32 cpuid"
CORES = {
    "cortex-a53": ("0xd03", _FEATURES),
    "cortex-a76": ("0xd0b", f"{_FEATURES} atomics fphp asimdhp asimdrdm lrcpc dcpop asimddp"),
}
_TOOLS = ("qemu-aarch64", "apt-get", "dpkg-deb")
_EXCUSED = "no, but int8 may round differently"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("exports", nargs="*", type=Path, help="folders; by default the ready-made")
    shipped = sorted(path.parent for path in packaged("exports").glob("*/test_vectors.json"))
    exports = parser.parse_args().exports or shipped
    if missing := [tool for tool in _TOOLS if not shutil.which(tool)]:
        sys.exit(f"{missing[0]}: not found. Run this on Debian, with the package qemu-user.")
    if bare := [export for export in exports if not (export / "test_vectors.json").is_file()]:
        sys.exit(f"{bare[0]}: has no test_vectors.json. Give an export's folder.")

    root = _arm_root()
    runs = [_replay_on(core, root, exports) for core in CORES]
    rows = [_row(results) for results in zip(*(run["files"] for run in runs), strict=True)]
    header = ("export", "file", "outputs", *CORES, "within tolerance")
    print_table(f"Largest difference from the test vectors, {runs[0]['build']}", header, rows)
    sys.exit(any(row[-1] not in ("yes", _EXCUSED) for row in rows))


def _row(results: tuple[dict[str, Any], ...]) -> tuple[str, ...]:
    """One file's results on every core."""
    first, differences = results[0], [result["difference"] for result in results]
    names = (first["export"], first["file"], ", ".join(first["outputs"]))
    if not first["outputs"]:
        return (*names, *[""] * len(results), "has no vectors")
    verdict = "yes" if max(differences) <= first["tolerance"] else "no"
    if verdict == "no" and "int8" in first["file"] and max(differences) < float("inf"):
        verdict = _EXCUSED
    return (*names, *(f"{difference:.1e}" for difference in differences), verdict)


def _replay_on(core: str, root: Path, exports: list[Path]) -> dict[str, Any]:
    # QEMU shows a program the root's file where there is one. The host's would stop onnxruntime.
    part, features = CORES[core]
    (root / "proc").mkdir(exist_ok=True)
    (root / "proc/cpuinfo").write_text(
        f"processor\t: 0\nFeatures\t: {features}\nCPU implementer\t: 0x41\nCPU architecture: 8\n"
        f"CPU variant\t: 0x0\nCPU part\t: {part}\nCPU revision\t: 0\n\n"
    )
    script = Path(__file__).with_name("replay_vectors.py")
    emulator = ["qemu-aarch64", "-cpu", core, "-L", root, "-E", f"PYTHONPATH={root / 'wheels'}"]
    python = [root / "usr/bin/python3", "-s", "-P", script]
    return json.loads(_run(*emulator, *python, *(export.resolve() for export in exports)))


def _arm_root() -> Path:
    wheels = [f"{name}=={version(name)}" for name in ("onnxruntime", "numpy")]
    root = cache_folder() / f"aarch64-onnxruntime-{version('onnxruntime')}"
    if not root.is_dir():
        partial = root.with_name(f"{root.name}.partial")
        shutil.rmtree(partial, ignore_errors=True)
        _unpack_python(partial)
        python = (partial / "usr/bin/python3").resolve().name.removeprefix("python")
        platforms = [f"--platform=manylinux_2_{glibc}_aarch64" for glibc in (17, 27, 28, 34)]
        pip = [sys.executable, "-m", "pip", "install", "--no-deps", "--no-compile", *platforms]
        _run(*pip, f"--python-version={python}", f"--target={partial / 'wheels'}", *wheels)
        partial.rename(root)
    return root


def _unpack_python(root: Path) -> None:
    """With apt's lists and state kept apart, so that the system's stay as they are."""
    apt = root / "apt"
    for folder in ("lists/partial", "archives/partial"):
        (apt / folder).mkdir(parents=True)
    (apt / "status").touch()
    settings = {
        "APT::Architecture": "arm64",
        "APT::Architectures": "arm64",
        "Dir::State::Lists": apt / "lists",
        "Dir::State::status": apt / "status",
        "Dir::Cache": apt,
    }
    apt_get = ["apt-get", "-qq", *(f"-o{key}={value}" for key, value in settings.items())]
    _run(*apt_get, "update")
    _run(*apt_get, "install", "--download-only", "--no-install-recommends", "python3", "libstdc++6")
    for package in (apt / "archives").glob("*.deb"):
        _run("dpkg-deb", "--extract", package, root)
    shutil.rmtree(apt)
    if not (root / "lib").exists():  # where the packages expect /usr to be merged
        (root / "lib").symlink_to("usr/lib")


def _run(*command: object) -> str:
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, check=False)
    if done.returncode:
        sys.exit(f"{command[0]} failed with status {done.returncode}:\n{done.stderr.strip()}")
    return done.stdout


if __name__ == "__main__":
    main()
