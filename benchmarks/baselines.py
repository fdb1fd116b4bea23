"""Every baseline and network in the same 5 folds by person: `python -m benchmarks.baselines`."""

from benchmarks.data import dataset
from benchmarks.kept_runs import kept_metrics, parse_options, percent
from sleepnet.cli.console import print_table
from sleepnet.config import literal
from sleepnet.deploy.cost import cost_of

_BY_BEATS = ("medassist", "spectral_screen", "spectrogram_svm", "spectrogram_hmm")
_BY_WINDOWS = ("logistic", "svm", "feedforward", "cnn", "multichannel_cnn")
ROWS = {
    "hugcdn2014-oxi": [
        *((model, "spo2,pulse") for model in _BY_WINDOWS),
        ("spectrogram_svm", "spo2"),
        ("spectrogram_hmm", "spo2"),
        ("medassist", "rr"),
        ("spectral_screen", "rr"),
        ("multichannel_tcn", "spo2,pulse"),
    ],
    "apnea-ecg": [(model, "rr") for model in (*_BY_BEATS, "multichannel_tcn")],
}
_HEADER = (
    *("data", "model", "sensors", "accuracy %", "sensitivity %", "specificity %"),
    *("kappa", "ROC area", "parameters", "size kB", "decision ms"),
)


def main() -> None:
    options, table = parse_options(__doc__), []
    for database, rows in ROWS.items():
        for model, sensors in rows:
            name = f"{database}-{model}-{sensors.replace(',', '-')}"
            data = f"data.path={literal(dataset(database))}"
            overrides = [data, f"model={model}", f"sensors=[{sensors}]", "split=kfold"]
            table.append(([database, model, sensors], name, kept_metrics(options, name, overrides)))

    # Timed together after all the training, so that the times can be compared.
    for cells, name, metrics in table:
        if metrics is None:
            cells.append("not run")
            continue
        cost = cost_of(options.runs / name)
        cells += [percent(metrics[key]) for key in ("accuracy", "sensitivity", "specificity")]
        cells += [f"{metrics['kappa']:.2f}", f"{metrics['roc_auc']:.3f}", f"{cost['parameters']:,}"]
        per = " a night" if cost["delay_s"] is None else ""
        cells += [f"{cost['size_bytes'] / 1000:.0f}", f"{cost['decision_ms']:.3g}{per}"]
    print_table("By the minute, against the scorers", _HEADER, (cells for cells, _, _ in table))


if __name__ == "__main__":
    main()
