"""Outputs without a record, known by their content: version 0.1's, and copies that lost theirs."""

import glob
import json
import re
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path

from sleepnet.files import sha256
from sleepnet.outputs.record import Record

_JSON = rb'^\{\s+"format_version": \d+,\s+'
_PLOT = rb"(?s)^\x89PNG.+Matplotlib"
_SIGN_BYTES = 2**14
_OF_A_FIT = (
    *(f"checkpoints/{name}" for name in ("best.ckpt", "last.ckpt", "final.ckpt", "baseline.onnx")),
    *("tensorboard/events.out.tfevents.*", "tensorboard/hparams.yaml"),
    *("csv/version_[0-9]*/metrics.csv", "csv/version_[0-9]*/hparams.yaml"),
)
_OF_A_RUN = ("metrics", "run", "split", "labels", "tallies", "cost")


def recognise(folder: Path, name: str) -> Record:
    """The record that the output `name` would have left in a folder."""
    with suppress(OSError, KeyError, TypeError, ValueError):
        return RECOGNISED[name](folder)
    return Record()


def _shows(path: Path, sign: bytes) -> bool:
    with suppress(OSError), path.open("rb") as file:
        return bool(re.search(sign, file.read(_SIGN_BYTES)))
    return False


def _by_signs(signs: dict[str, bytes], folder: Path, *, needs_first: bool = True) -> Record:
    """Each glob's files that begin as SleepNet's do. Weak signs count only beside the first."""
    if needs_first and not _shows(folder / (first := next(iter(signs))), signs[first]):
        return Record()
    own = (path for name, sign in signs.items() for path in folder.glob(name) if _shows(path, sign))
    return Record({path.relative_to(folder).as_posix(): sha256(path) for path in own})


def _night(folder: Path) -> Record:
    """Scorers' events may have the same header as a model's, but hardly the same number."""
    steps = dict.fromkeys(("minutes.csv", "sleep.csv"), rb"^start_s,probability,a")
    pictures = {
        "report.html": b">SleepNet night report<",
        "night.png": _PLOT,
        "spectrum.png": _PLOT,
    }
    if not (record := _by_signs({"summary.json": _JSON + b'"id"'} | steps | pictures, folder)):
        return record
    summary, events = json.loads((folder / "summary.json").read_bytes()), folder / "events.csv"
    if _shows(events, rb"^onset_s,duration_s(,kind)?(,model_labelled)?\n"):
        lengths = [float(row.split(b",")[1]) for row in events.read_bytes().splitlines()[1:]]
        is_as_long = abs(sum(lengths) / max(len(lengths), 1) - (summary["mean_event_s"] or 0)) < 1
        is_own = len(lengths) == summary["events"] and is_as_long
        record.files[events.name] = sha256(events) if is_own else ""
    if digest := summary.get("annotations_sha256"):
        record.files[f"{summary['id']}.annotations.edf"] = digest
    return record


def _export(folder: Path) -> Record:
    graphs = ("model", "step", "model.int8", "score")
    source = ("sleepnet.h", "sleepnet.c", "sleepnet_graph.c", "example.c", "test_vectors.h")
    signs = dict.fromkeys(
        ("test_vectors.json", "latency.json", "checks.json", "training_nights.json"),
        _JSON + b'"model_id',
    )
    signs |= {f"{name}.{form}": b"" for name in graphs for form in ("onnx", "ort")}
    return _by_signs(signs | {f"c/{name}": b"" for name in source}, folder)


def _page(folder: Path) -> Record:
    if not _shows(listing := folder / "offline-files.js", rb"^// Written by `sleepnet phone`"):
        return Record()
    names = json.loads(listing.read_text().partition("=")[2].rstrip(";\n"))["files"]
    return _by_signs(dict.fromkeys(map(glob.escape, [listing.name, *names]), b""), folder)


def _run(folder: Path) -> Record:
    has_settings = _shows(folder / "config.yaml", rb"(?m)^self_training: ")
    if not (has_settings or _shows(folder / "split.json", _JSON + b'"train"')):
        return Record()
    fits = ("", "round-[0-9]/", "calibration-[0-9]/", "calibration-[1-9][0-9]/")
    own = ["config.yaml", *(f"{name}.json" for name in _OF_A_RUN)]
    return Record(patterns=[*own, *(fit + name for fit in fits for name in _OF_A_FIT)])


def _sweep(folder: Path) -> Record:
    own = ["events.out.tfevents.columns", "multirun.yaml", "optimization_results.yaml"]
    return Record(patterns=own if (folder / own[0]).is_file() else [])


def _failures(folder: Path) -> Record:
    """Each job that was started has left a lock of its name."""
    jobs = [path.name for path in (folder / ".locks").glob("*")]
    return Record(patterns=[f"failed/{glob.escape(job)}.txt" for job in jobs])


_PLOTS = ("confusion", "calibration", "index", "bland_altman", "severity")
RECOGNISED: dict[str, Callable[[Path], Record]] = {
    "night": _night,
    "export": _export,
    "page": _page,
    "run": _run,
    "sweep": _sweep,
    "failures": _failures,
    "evaluation": partial(
        _by_signs,
        {"evaluation.json": _JSON + b'"model"', "nights.csv": rb"^night,person,index,reference_"}
        | {f"{name}.png": _PLOT for name in _PLOTS},
    ),
    "prediction": partial(
        _by_signs,
        {"nights.csv": rb"^night,index,index_low,index_high,", "left_out.csv": rb"^night,reason\n"},
    ),
    "comparison": partial(
        _by_signs,
        {"runs.csv": rb"^rank,run,model,", "report.html": b">SleepNet comparison<"},
        needs_first=False,
    ),
    "sensors": partial(_by_signs, {"sensors.json": rb'"all_sensors"', "sensors.png": _PLOT}),
    "exploration": partial(
        _by_signs, dict.fromkeys(("class_balance.png", "forest_marks.png", "windows-*.png"), _PLOT)
    ),
}
