"""Every baseline and network in the same 5 folds by person: `python -m benchmarks.baselines`."""

import argparse
from typing import Any

from benchmarks.data import dataset
from benchmarks.kept_runs import kept_metrics, parse_options, percent
from sleepnet.cli.console import print_table
from sleepnet.config import literal
from sleepnet.deploy.cost import costs_of, probe_of

SOUND = "simulated"
_SOUND_NIGHTS = ("data.simulated.nights=24", "data.simulated.hours=1")
_BY_WINDOWS = ("logistic", "svm", "feedforward", "cnn", "multichannel_cnn")
_BY_SPECTRA = ("spectrogram_svm", "spectrogram_hmm")
_BY_BEATS = (*_BY_SPECTRA, "medassist", "spectral_screen", "multichannel_tcn")
ROWS = {
    "hugcdn2014-oxi": [
        *((model, "spo2,pulse") for model in (*_BY_WINDOWS, "multichannel_tcn")),
        *((model, "spo2") for model in _BY_SPECTRA),
        *((model, "rr") for model in _BY_BEATS),
    ],
    "apnea-ecg": [(model, "rr") for model in (*_BY_WINDOWS, *_BY_BEATS)],
    SOUND: [(model, "audio") for model in ("sound_rule", *_BY_SPECTRA, "multichannel_tcn")],
}
_HEADER = (
    *("data", "model", "sensors", "accuracy %", "sensitivity %", "specificity %"),
    *("kappa", "ROC area", "parameters", "size kB", "decision ms"),
)


def kept_row(
    options: argparse.Namespace, database: str, model: str, sensors: str
) -> tuple[str, dict[str, Any] | None]:
    """The name of a row's run, and its metrics."""
    name = f"{database}-{model}-{sensors.replace(',', '-')}"
    data = _SOUND_NIGHTS if database == SOUND else [f"data.path={literal(dataset(database))}"]
    overrides = [*data, f"model={model}", f"sensors=[{sensors}]", "split=kfold"]
    return name, kept_metrics(options, name, overrides)


def main() -> None:
    options = parse_options(__doc__)
    table = [
        ([database, *row], *kept_row(options, database, *row))
        for database, rows in ROWS.items()
        for row in rows
    ]

    # Timed together after all the training, so that the times can be compared.
    costs = costs_of({name: probe_of(options.runs / name) for _, name, found in table if found})
    for cells, name, metrics in table:
        if metrics is None:
            cells.append("not run")
            continue
        cost = costs[name]
        cells += [percent(metrics[key]) for key in ("accuracy", "sensitivity", "specificity")]
        cells += [f"{metrics['kappa']:.2f}", f"{metrics['roc_auc']:.3f}", f"{cost['parameters']:,}"]
        per = " a night" if cost["delay_s"] is None else ""
        cells += [f"{cost['size_bytes'] / 1000:.0f}", f"{cost['decision_ms']:.3g}{per}"]
    title = "By the minute, against the scorers or the simulator"
    print_table(title, _HEADER, (cells for cells, _, _ in table))


if __name__ == "__main__":
    main()
