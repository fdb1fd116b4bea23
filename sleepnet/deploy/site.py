"""Write the phone page: its files, a model, the scoring graph, npm's libraries and constants."""

import hashlib
import json
import shutil
from dataclasses import asdict
from pathlib import Path
from typing import Any

from sleepnet.deploy.score.score_graph import generic_score_graph
from sleepnet.errors import SleepNetError
from sleepnet.files import json_ready, packaged
from sleepnet.io.naming import units
from sleepnet.io.naming.channel_vocabulary import USUAL_LABELS
from sleepnet.io.text.table import DATE
from sleepnet.io.text.time_column import TIME
from sleepnet.migrations.exports import FORMAT_VERSION
from sleepnet.outputs import Output
from sleepnet.recording import HYPOPNEA_RULES, SENSORS
from sleepnet.runtime import out_of_distribution
from sleepnet.runtime.graph import Graph, find_model, ready_made_models
from sleepnet.runtime.spec import PUBLIC_DATASETS, UNNAMED, TrainedOn
from sleepnet.runtime.stamping import copy_graph
from sleepnet.runtime.web import WEB_FILES, web_runtime
from sleepnet.scoring import doubts, index, night_files, screening, sleep
from sleepnet.signals.nights import LONGEST_BREAK_H
from sleepnet.signals.ppg import PulseSpectrum
from sleepnet.signals.sampling import BEAT_TOLERANCE, GRID
from sleepnet.targets import KINDS, TARGETS

_FILE_LIST = "offline-files.js"
_SCORE_GRAPH = "scoring/score.onnx"
_FOR_NODE_ONLY = ("package.json", "model/time-in-node.js")


def write_site(model: str | Path, folder: Path) -> list[str]:
    """Write the page into a folder that is new or holds an earlier page. Returns its files."""
    graphs, output = _graphs(find_model(model)), Output(folder, "page")
    # The folder is made to be published, which nothing else in it is.
    if folder.is_dir() and any(folder.iterdir()) and not output.record():
        raise SleepNetError(f"{folder}: holds other files. Give a new or an empty folder.")
    source, vendor = packaged("phone"), web_runtime()
    own = {path.relative_to(source).as_posix(): path for path in source.rglob("*.*")}
    paths = {name: path for name, path in own.items() if name not in _FOR_NODE_ONLY}
    paths |= {f"vendor/{name}": vendor / name for name in WEB_FILES}
    with output.replacing() as scratch:
        for name in (*paths, *graphs):
            (scratch / name).parent.mkdir(parents=True, exist_ok=True)
        for name, path in paths.items():
            shutil.copyfile(path, scratch / name)
        for name, graph in graphs.items():
            copy_graph(graph, scratch / name)
        (scratch / _SCORE_GRAPH).write_bytes(generic_score_graph().SerializeToString())
        (scratch / "settings.js").write_bytes(_script("export default", _settings(list(graphs))))
        names = [*sorted([*paths, *graphs]), _SCORE_GRAPH, "settings.js"]

        # The service worker fetches everything afresh when, and only when, this version changes.
        digest = hashlib.sha256(b"".join((scratch / name).read_bytes() for name in names))
        listing = {"version": digest.hexdigest()[:16], "files": names}
        (scratch / _FILE_LIST).write_bytes(_script("self.offline =", listing))
    return [_FILE_LIST, *names]


def _graphs(path: Path) -> dict[str, Graph]:
    graph = Graph(path)
    spec = graph.spec
    if spec.graph == "classifier":
        raise SleepNetError(f"{path}: its features are computed in Python. Use a network.")
    if path.suffix == ".ort":
        raise SleepNetError(f"{path}: the page reads ONNX. Give the .onnx file of the same name.")
    if not spec.has_events:
        raise SleepNetError(f"{path}: detects no apneas, which the page is for. Add that target.")
    step = graph.step_beside() or graph
    return {f"graphs/{each.spec.graph}.onnx": each for each in (graph, step)}


def _settings(graphs: list[str]) -> dict[str, Any]:
    return {
        "format_version": FORMAT_VERSION,
        "summary_version": night_files.FORMAT_VERSION,
        "graphs": graphs,
        "score_graph": _SCORE_GRAPH,
        "sensors": {name: asdict(sensor) for name, sensor in SENSORS.items()},
        "ready_made": {Graph(find_model(one)).spec.model_id: one for one in ready_made_models()},
        "trained_on": asdict(TrainedOn()),
        "public_datasets": PUBLIC_DATASETS,
        "unnamed": UNNAMED,
        "columns": {
            "time": TIME,
            "date": DATE,
            "labels": USUAL_LABELS,
            "units": sorted(units.KNOWN_UNITS),
            "prefixes": units.PREFIXES,
            "scales": {
                name: {"factors": one.factors, "usual": one.usual}
                for name, one in units.SCALES.items()
            },
        },
        "longest_break_s": 3600 * LONGEST_BREAK_H,
        "pulse_wave": {
            "window_s": PulseSpectrum.WINDOW_S,
            "least_periodicity": PulseSpectrum.LEAST_PERIODICITY,
        },
        "beat_tolerance": BEAT_TOLERANCE,
        "grid": GRID,
        "reasons": {name: reason._asdict() for name, reason in doubts.REASONS.items()},
        "index": {"rates": index.RATES, "knots": index.KNOTS},
        "targets": {
            "widths": {name: target.width for name, target in TARGETS.items()},
            "kinds": TARGETS[KINDS].classes,
            "epoch_s": sleep.EPOCH_S,
        },
        "hypopnea_rules": HYPOPNEA_RULES,
        "questions": screening.QUESTIONS,
        "advice": screening.ADVICE,
        "lacking": screening.LACKING,
        "all_clear_hours": screening.ALL_CLEAR_HOURS,
        "older_age": screening.OLDER_AGE,
        "stop": screening.STOP,
        "aggravating": screening.AGGRAVATING,
        "intermediate_risk_score": screening.INTERMEDIATE_RISK_SCORE,
        "high_risk_score": screening.HIGH_RISK_SCORE,
        "sleepy_epworth": screening.SLEEPY_EPWORTH,
        "highest_epworth": screening.HIGHEST_EPWORTH,
        "levels": {
            name: (out_of_distribution.level_title(one), one.level_step, one.level_margin)
            for name, one in SENSORS.items()
            if one.level_step
        },
        "unlike": out_of_distribution.UNLIKE,
    }


def _script(lead: str, content: dict[str, Any]) -> bytes:
    text = json.dumps(json_ready(content), indent=2)
    return f"// Written by `sleepnet phone`.\n{lead} {text};\n".encode()
