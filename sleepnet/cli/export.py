"""`sleepnet export`"""

from typing import Any

from sleepnet.cli.console import print_table
from sleepnet.cli.overrides import run_command
from sleepnet.config import Config
from sleepnet.errors import SleepNetError

_COLUMNS = ("runtime", "file", "kB", "load ms", "p50 ms", "p95 ms", "p99 ms", "8 h ms")


def main(argv: list[str]) -> int:
    return run_command("export", argv, _export)


def _export(config: Config) -> None:
    from sleepnet.deploy.export import export
    from sleepnet.deploy.folder import C_FOLDER
    from sleepnet.experiments.choice import with_best_run

    done = export(with_best_run(config))
    _print_latency(done.latency)
    _print_checks(done.checks)
    print(f"The export is in {done.folder}.")
    if (done.folder / C_FOLDER).is_dir():
        print(f"Ship the C source in {C_FOLDER}/.")
    else:
        print(_what_to_ship(done.latency["ship"], done.checks["int8"]))
    if broken := done.latency["broken_budgets"]:
        raise SleepNetError(f"{' '.join(broken)} Train a smaller model, or raise the budget.")


def _what_to_ship(file: str, int8: dict[str, Any] | None) -> str:
    from sleepnet.deploy.folder import INT8_FILE, STEP_FILE
    from sleepnet.runtime.graph import MODEL_FILE

    if file != STEP_FILE:
        return f"The file to ship is {file}."
    whole = INT8_FILE if int8 and int8.get("pays") else MODEL_FILE
    return (
        f"Only an app that scores whole nights at once needs {whole}.\n"
        f"The file to ship is {file}, which scores live, a second at a time."
    )


def _print_latency(latency: dict[str, Any]) -> None:
    facts = [f"{latency['parameters']:,} parameters"]
    if latency["flops_per_hour"] is not None:
        facts.append(f"{latency['flops_per_hour'] / 1e6:,.1f} MFLOP an hour")
    if latency["delay_s"] is not None:
        facts.append(f"a delay of {latency['delay_s']} s")
    if latency["step_delay_s"] is not None:
        facts[-1] += f" ({latency['step_delay_s']} s in step.onnx)"
    print(f"{latency['model']}: {', '.join(facts)}")
    print(f"Latency of one decision and of a night, on one thread of {latency['machine']['cpu']}:")
    print_table("", _COLUMNS, map(_row, latency["results"]))
    for note in latency["notes"]:
        print(note)


def _row(result: dict[str, Any]) -> list[str | None]:
    kilobytes = None if result["size_bytes"] is None else result["size_bytes"] / 1000
    decision = result["decision_ms"] or {}
    percentiles = [decision.get(name) for name in ("p50", "p95", "p99")]
    figures = [kilobytes, result["load_ms"], *percentiles, result["night_ms"]]
    return [result["runtime"], result["file"] or "(eager)", *map(_figure, figures)]


def _figure(value: float | None) -> str | None:
    return None if value is None else f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def _print_checks(checks: dict[str, Any]) -> None:
    if parity := checks["parity"]:
        worst = max(case["largest_difference"] for case in parity["cases"])
        print(f"onnxruntime and torch differ by at most {worst:.1e} on {parity['input']}.")
    if checks["int8"]:
        print(checks["int8"]["verdict"])
    if mobile := checks["mobile"]:
        verdicts = ", ".join(f"{name} {found['verdict']}" for name, found in mobile.items())
        print(f"onnxruntime's mobile usability checker on step.onnx: {verdicts}.")
