"""Run an export's C on this machine."""

import subprocess

import numpy as np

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


def compiled(folder, main, program):
    sources = [main, folder / "sleepnet.c", folder / "sleepnet_graph.c"]
    strictly = ["-std=c99", "-Wall", "-Werror"]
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
