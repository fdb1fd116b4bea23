"""Run an export's C on this machine."""

import json
import subprocess

import numpy as np
import onnx

from sleepnet.deploy.c_source import write_c
from sleepnet.deploy.folder import SCORE_FILE, STEP_FILE, VECTORS_FILE
from sleepnet.deploy.inputs import rows_of
from sleepnet.deploy.score.night_vectors import answer_of, graph_answer, tracks_of
from sleepnet.runtime.graph import Graph, open_session

_FILTER = """
#include <stdio.h>
#include "sleepnet.h"
static sleepnet_state state;
int main(void) {
    float row[SLEEPNET_WIDTH];
    while (fread(row, sizeof row, 1, stdin)) {
        float probability = sleepnet_step(&state, row);
        fwrite(&probability, sizeof probability, 1, stdout);
    }
}
"""
_NIGHT = r"""
#include <stdio.h>
#include "sleepnet.h"
#define SHOW(name, value) printf(#name " %.9g\n", (double)(value))
#define FIELD(name) SHOW(name, summary.name)
static sleepnet_night night;
static void show(const sleepnet_event *event, void *context) {
    SHOW(events, event->onset_s), SHOW(events, event->duration_s);
#ifdef KINDS
    SHOW(event_kinds, event->kind);
#endif
}
int main(void) {
    float age, row[SLEEPNET_WIDTH];
    if (!fread(&age, sizeof age, 1, stdin)) return 1;
    sleepnet_night_begin(&night, age, show, NULL);
    while (fread(row, sizeof row, 1, stdin)) sleepnet_night_add(&night, row);
    sleepnet_summary summary = sleepnet_night_end(&night);
    FIELD(index), FIELD(severity), FIELD(events_per_hour), FIELD(valid_hours), FIELD(stuck);
    for (int at = 0; at < 2; at++) SHOW(index_interval, summary.index_interval[at]);
#ifdef KINDS
    FIELD(kinds_reliable);
    for (int at = 0; at < SLEEPNET_KINDS; at++) SHOW(kinds_index, summary.kinds_index[at]);
#endif
#ifdef SLEEP
    FIELD(sleep_hours), FIELD(sleep_reliable);
#endif
}
"""


def compiled(folder, main, program, *flags):
    sources = [main, folder / "sleepnet.c", folder / "sleepnet_graph.c"]
    strictly = ["-std=c99", "-Wall", "-Werror", *flags]
    subprocess.run(["cc", *strictly, "-I", folder, *sources, "-lm", "-o", program], check=True)
    return program


def c_steps(folder, scratch):
    """A function from rows to the C code's output for each."""
    (scratch / "filter.c").write_text(_FILTER)
    program = compiled(folder, scratch / "filter.c", scratch / "filter")

    def run(rows):
        content = rows.astype(np.float32).tobytes()
        return np.frombuffer(subprocess.check_output([program], input=content), np.float32)

    return run


def c_night(folder, scratch, *flags):
    """A function from a night's rows and age to the C code's answer, named as score.onnx's."""
    (scratch / "night.c").write_text(_NIGHT)
    header = (folder / "sleepnet.h").read_text()
    flags += tuple(f"-D{one.upper()}" for one in ("kinds", "sleep") if f"{one}_reliable" in header)
    program = compiled(folder, scratch / "night.c", scratch / "night", *flags)

    def run(rows, age=np.nan):
        content = np.r_[age, rows.ravel()].astype(np.float32).tobytes()
        answer = {"events": []} | ({"event_kinds": []} if "-DKINDS" in flags else {})
        for line in subprocess.check_output([program], input=content).decode().splitlines():
            name, value = line.split()
            answer.setdefault(name, []).append(float(value))
        answer = {name: np.array(values) for name, values in answer.items()}
        return answer | {"events": answer["events"].reshape(-1, 2)}

    return run


def written_c(export, folder):
    """An export's C as today's templates write it."""
    vectors = json.loads((export / VECTORS_FILE).read_text())
    write_c(folder, onnx.load(export / STEP_FILE), Graph(export / STEP_FILE).spec, vectors)
    return folder


def device_answers(detector, night, in_c):
    """A recording's answer by the stream, and by an app with the ONNX files or with the C."""
    rows, spec = rows_of(night, detector.spec, 0, night.seconds), detector.spec
    inputs = {"probability": detector.graph.run(samples=rows[None])[0][0]}
    inputs |= tracks_of(rows, spec) | {"age": np.float32([np.nan])}
    return {
        "stream": answer_of(detector.score(night, stream=True)),
        "score.onnx": graph_answer(
            open_session(detector.graph.path.with_name(SCORE_FILE).read_bytes()), inputs
        ),
        "C": in_c(rows),
    }
