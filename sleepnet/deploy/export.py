"""Export a run: write its files, check them, time them."""

import copy
import logging
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import torch

from sleepnet.deploy import int8
from sleepnet.deploy.budget import Budget
from sleepnet.deploy.c_source import require_c_generator
from sleepnet.deploy.classifier import ExportedClassifier
from sleepnet.deploy.description import describe_network, flops_per_hour
from sleepnet.deploy.export_settings import Settings
from sleepnet.deploy.folder import (
    CHECKS_FILE,
    FORMAT_VERSION,
    INT8_FILE,
    LATENCY_FILE,
    STEP_FILE,
    VECTORS_FILE,
    staged,
    write_ort_form,
)
from sleepnet.deploy.for_apps import export_again, write_for_apps
from sleepnet.deploy.graphs import graphs_of
from sleepnet.deploy.inputs import Stretch, blocks_of, simulated_rows, stretches_of, with_faults
from sleepnet.deploy.latency import NIGHT_S, Latency, log_latency, time_network, time_webassembly
from sleepnet.deploy.mobile import mobile_verdicts
from sleepnet.deploy.parity import check_parity
from sleepnet.deploy.steps import step_of
from sleepnet.deploy.timing import is_busy, machine
from sleepnet.deploy.vectors import TOLERANCE, network_vectors, write_vectors
from sleepnet.errors import SleepNetError, UnsupportedNetworkError
from sleepnet.files import json_ready, read_json, write_json
from sleepnet.models.network import WholeNight
from sleepnet.models.weights_file import write_weights
from sleepnet.recording import Floats
from sleepnet.runtime.engines import valid_seconds
from sleepnet.runtime.graph import MODEL_FILE, WEIGHTS_FILE, Graph
from sleepnet.runtime.spec import Spec
from sleepnet.runtime.stamping import write_graph
from sleepnet.runtime.training_nights import write_training_nights
from sleepnet.signals.prepared_night import Night
from sleepnet.training.run import Run, open_run

if TYPE_CHECKING:
    from sleepnet.datamodules.datamodule import SleepDataModule

log = logging.getLogger(__name__)

Nights = Callable[[str], list[Night]]  # those of "train", "validation" or "test"

_FEWEST_PARITY_S = 30
_BUSY = "The machine was busy with other work, so the times are too long, p95 and p99 most of all."


@dataclass(frozen=True)
class Export:
    """`latency` and `checks` are the contents of latency.json and checks.json."""

    folder: Path
    latency: dict[str, Any]
    checks: dict[str, Any]


@dataclass(kw_only=True)
class _Findings:
    spec: Spec
    results: list[Latency]
    step_delay_s: int | None = None
    flops_per_hour: int | None = None
    notes: list[str] = field(default_factory=list)
    checks: dict[str, Any] = field(default_factory=dict)


def export(config: Mapping[str, Any]) -> Export:
    """Export a run with the settings of conf/export.yaml. If it fails, `out` is left as it was.

    A broken budget is no failure here: it is listed in `latency["broken_budgets"]`.
    """
    settings = Settings.from_config(config)
    if (settings.run / VECTORS_FILE).is_file() and not (settings.run / "config.yaml").exists():
        return _from_export(settings)
    run = open_run(settings.run)
    if run.is_network:
        settings, night = _for_network(settings), WholeNight(run.network())
        spec = describe_network(night, run.rules, run.trained_on)
        done = _written(settings, partial(_network, night, spec, run.nights), run.nights_seen)
    elif settings.target == "c":
        raise SleepNetError(
            f"{run.folder}: {run.config['model']['name']} makes its features outside the "
            "graph, so it cannot become C. Train a network, or leave out target=c."
        )
    else:
        settings = replace(settings, budget=settings.budget.among([MODEL_FILE]))
        done = _written(settings, lambda folder, _: _baseline(run, folder), run.nights_seen)
    log_latency(run.folder, done.latency)
    return done


def export_module(
    module: Any, data: "SleepDataModule | None", config: Mapping[str, Any]
) -> Export | None:
    """The same for a module in memory. Under DDP, only the first process exports."""
    from sleepnet.models.module import DetectorModule  # and Lightning, which a run does without

    if not isinstance(module, DetectorModule) or not module.is_trained:
        raise SleepNetError("Give a run's folder, or a DetectorModule that a Trainer has fitted.")
    if data is None and module.rules is None:
        raise SleepNetError("These weights have no thresholds yet. Add data=, to fit them.")
    if torch.distributed.is_initialized() and torch.distributed.get_rank():
        return None
    settings = _for_network(Settings.from_config(config))
    rules = module.rules if data is None else module.fit_thresholds(data)
    assert rules
    night = WholeNight(copy.deepcopy(module.network).to("cpu", torch.float32)).eval()
    spec = describe_network(night, rules, module.trained_on)

    def nights(part: str) -> list[Night]:
        if data is None:
            raise SleepNetError("No data= was given.")
        return data.partition_for(module).nights(part)

    return _written(settings, partial(_network, night, spec, nights), module.nights_seen)


def _written(
    settings: Settings, write: Callable[[Path, Settings], _Findings], nights_seen: Iterable[str]
) -> Export:
    with staged(settings.out, overwrite=settings.overwrite) as folder:
        found = write(folder, settings)
        header = {"format_version": FORMAT_VERSION, "model_id": found.spec.model_id}
        latency = json_ready(header | _latency(found, settings))
        checks = json_ready(header | dict.fromkeys(("parity", "int8", "mobile")) | found.checks)
        write_json(folder / LATENCY_FILE, latency)
        write_json(folder / CHECKS_FILE, checks)
        write_training_nights(folder, found.spec.model_id, nights_seen)
    return Export(settings.out, latency, checks)


def _for_network(settings: Settings) -> Settings:
    """Refuse what cannot be given, before the slow part."""
    if settings.target == "c":
        require_c_generator()
    files = [STEP_FILE, MODEL_FILE, *[INT8_FILE] * settings.int8]
    return replace(settings, budget=settings.budget.among(files))


def _baseline(run: Run, folder: Path) -> _Findings:
    baseline = ExportedClassifier(run, folder)
    write_ort_form(baseline.graph.path)
    write_vectors(folder, baseline.graph.spec, baseline.vectors())
    note = "The times include the feature step, which runs in Python outside the graph."
    return _Findings(spec=baseline.graph.spec, results=[baseline.timed()], notes=[note])


def _network(
    night: WholeNight, spec: Spec, nights: Nights, folder: Path, settings: Settings
) -> _Findings:
    step, flops = step_of(night.network), flops_per_hour(night)
    training, held_out = _stretches(nights, spec, flops)

    night_model, step_model = graphs_of(night, step)
    write_graph(folder / MODEL_FILE, night_model, spec)
    write_weights(folder / WEIGHTS_FILE, night.network)
    step_spec = replace(spec, graph="step", step_delay_s=step.delay_s)
    write_graph(folder / STEP_FILE, step_model, step_spec)
    graphs = step_file, night_file = Graph(folder / STEP_FILE), Graph(folder / MODEL_FILE)
    forms = [Graph(write_ort_form(graph.path)) for graph in graphs]
    source, rows = _parity_rows(spec, held_out)
    cases = [case for graph in (*graphs, *forms) for case in check_parity(night, graph, rows)]
    checks: dict[str, Any] = {
        "parity": {"tolerance": TOLERANCE, "input": source, "cases": cases},
        "mobile": mobile_verdicts(step_model),
    }

    int8_file, notes = None, list[str]()
    if settings.int8 and training:
        with _skipping("int8", notes):
            quantised = int8.quantised(night_model, blocks_of(training, spec))
            write_graph(folder / INT8_FILE, quantised, replace(spec, precision="int8"))
            int8_file = Graph(folder / INT8_FILE)
            write_ort_form(int8_file.path)
    if settings.budget.file == INT8_FILE and not int8_file:
        raise SleepNetError(
            f"There is no {INT8_FILE} to hold to the budget. Choose another budget.file."
        )
    vectors = network_vectors(night_file, step_file, int8_file)
    notes += write_for_apps(night_file, step_file, vectors, c=settings.target == "c")

    timed = [*graphs, int8_file] if int8_file else list(graphs)
    results = time_network(night, step, timed, flops_per_hour=flops)
    if int8_file:
        *_, in_fp32, in_int8 = results
        checks["int8"] = int8.report(night_file, int8_file, held_out, in_fp32, in_int8)
    if settings.webassembly is not False:
        in_browser, note = time_webassembly(step_file, required=bool(settings.webassembly))
        results, notes = results + in_browser, [*notes, note]
    return _Findings(
        spec=spec,
        results=results,
        step_delay_s=step.delay_s,
        flops_per_hour=flops,
        notes=notes,
        checks=checks,
    )


def _from_export(settings: Settings) -> Export:
    """An export's graphs and measurements stay as they are, and what follows is written again."""
    source, night = settings.run, Graph(settings.run / MODEL_FILE)
    if night.spec.graph == "classifier":
        raise SleepNetError(f"{source}: a baseline's export has nothing to add. Give a network's.")
    if not settings.int8 or settings.webassembly or settings.budget != Budget():
        raise SleepNetError(
            f"{source}: an export keeps its graphs and its times. "
            "Leave out int8, webassembly and budget, or give its run."
        )
    latency, checks = (
        read_json(source / name, newest_version=FORMAT_VERSION)
        for name in (LATENCY_FILE, CHECKS_FILE)
    )
    with staged(settings.out, overwrite=settings.overwrite) as folder:
        notes = export_again(source, folder, c=settings.target == "c")
    notes.insert(0, "The times and checks are those of the earlier export.")
    return Export(
        settings.out, {"ship": STEP_FILE} | latency | {"notes": notes, "broken_budgets": []}, checks
    )


@contextmanager
def _skipping(form: str, notes: list[str]) -> Iterator[None]:
    """A form that this network cannot take is left out, with the reason."""
    try:
        yield
    except UnsupportedNetworkError as error:
        notes.append(f"{form} was skipped: {error}")


def _stretches(nights: Nights, spec: Spec, flops: int) -> tuple[list[Stretch], list[Stretch]]:
    """Of the training nights, and of the test nights or else the validation nights."""
    try:
        training, held_out = nights("train"), nights("test") or nights("validation")
        cause = "" if training else "None of the training nights is left."
    except SleepNetError as error:
        training, held_out, cause = [], [], str(error)
    trained_on = {night.person for night in training}  # some splits test on these
    held_out = [night for night in held_out if night.person not in trained_on]
    if cause:
        log.warning(f"{cause} Without the training nights there is no int8 model.")
    return (
        stretches_of(training, spec, flops_per_hour=flops),
        stretches_of(held_out, spec, flops_per_hour=flops),
    )


def _parity_rows(spec: Spec, held_out: list[Stretch]) -> tuple[str, Floats]:
    """Enough seconds to fill the network's reach twice, with faults put in."""
    seconds = 2 * (spec.past_s + (spec.delay_s or 0)) + 120
    for block in blocks_of(held_out, spec):
        valid = np.flatnonzero(valid_seconds(block, spec))
        if len(valid) >= _FEWEST_PARITY_S:
            return "a held-out night", with_faults(block[valid[0] :][:seconds], spec)
    return "a simulated night", with_faults(simulated_rows(spec, seconds), spec)


def _latency(found: _Findings, settings: Settings) -> dict[str, Any]:
    spec, budget = found.spec, settings.budget
    results = [asdict(result) for result in found.results]
    shipped = next(result for result in results if result["file"] == budget.file)
    delay_s = found.step_delay_s if budget.file == STEP_FILE else spec.delay_s
    return {
        "model": spec.model,
        "machine": machine(),
        "parameters": spec.parameters,
        "flops_per_hour": found.flops_per_hour,
        "delay_s": spec.delay_s,
        "step_delay_s": found.step_delay_s,
        "night_s": NIGHT_S,
        "results": results,
        "notes": [*found.notes, _BUSY] if is_busy() else found.notes,
        "ship": budget.file,
        "broken_budgets": budget.broken_by(shipped, delay_s=delay_s),
    }
