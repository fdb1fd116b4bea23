"""All that follows from an export's graphs without torch: its scoring, test vectors and C."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import onnx

from sleepnet.deploy.c_source import require_c_generator, why_no_night, write_c
from sleepnet.deploy.folder import (
    C_FOLDER,
    FORMAT_VERSION,
    SCORE_FILE,
    STEP_FILE,
    VECTORS_FILE,
    copy_export,
    write_ort_form,
)
from sleepnet.deploy.score.night_vectors import check_score, night_vectors
from sleepnet.deploy.score.score_graph import score_graph
from sleepnet.deploy.vectors import write_vectors
from sleepnet.errors import SleepNetError, UnsupportedNetworkError
from sleepnet.files import read_json
from sleepnet.runtime.graph import MODEL_FILE, Graph
from sleepnet.runtime.spec import Spec
from sleepnet.runtime.stamping import write_graph


def write_for_apps(night: Graph, step: Graph, vectors: dict[str, Any], *, c: bool) -> list[str]:
    """Write them beside the two graphs. Returns notes on what was left out."""
    folder = night.path.parent
    if night.spec.has_events:
        score = folder / SCORE_FILE
        write_graph(score, score_graph(night.spec), replace(night.spec, graph="score"))
        nights, cases = night_vectors(night, np.array(vectors["samples"], np.float32))
        vectors |= nights
        for path in (score, write_ort_form(score)):
            check_score(path, cases)
    write_vectors(folder, step.spec, vectors)
    if not c:
        return []
    try:
        write_c(folder / C_FOLDER, onnx.load(step.path), step.spec, vectors)
    except UnsupportedNetworkError as error:
        return [f"C was skipped: {error}"]
    reason = step.spec.has_events and why_no_night(step.spec)
    return [f"The C gives probabilities only: {reason} {SCORE_FILE} has the rest."] * bool(reason)


def export_again(source: Path, folder: Path, *, c: bool, spec: Spec | None = None) -> list[str]:
    """Copy an export's graphs and measurements, with the rules and the id of any new `spec`."""
    night = Graph(source / MODEL_FILE)
    if c:
        require_c_generator()
    vectors = read_json(source / VECTORS_FILE, newest_version=FORMAT_VERSION)
    is_network = night.spec.graph != "classifier"
    step = Graph(source / STEP_FILE) if is_network else night
    if {step.spec.model_id, vectors.pop("model_id", None)} != {night.spec.model_id}:
        raise SleepNetError(f"{source}: its files are of different models. Export its run again.")
    vectors.pop("description", None)  # which may name a private dataset
    copy_export(source, folder, spec)
    night = Graph(folder / MODEL_FILE)
    if not is_network:
        write_vectors(folder, night.spec, vectors)
        return []
    return write_for_apps(night, Graph(folder / STEP_FILE), vectors, c=c)
