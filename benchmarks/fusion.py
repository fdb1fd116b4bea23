"""Each sensor alone and all together, on real nights: `python -m benchmarks.fusion`."""

from statistics import fmean

import sleepnet
from benchmarks.data import dataset
from benchmarks.kept_runs import kept_metrics, parse_options
from sleepnet.cli.console import print_table
from sleepnet.config import literal
from sleepnet.experiments.ablation import sensor_worth
from sleepnet.training.run import open_folds

SENSORS = ("spo2", "airflow", "thorax", "abdomen")
MODELS = ("multichannel_tcn", "feedforward", "cnn", "multichannel_cnn")


def main() -> None:
    options, kappas, worths = parse_options(__doc__), [], []
    settings = [f"data.path={literal(dataset('apnea-ecg-breathing'))}", "logger=none"]
    settings += ["split=kfold", "split.folds=4"]
    for model in MODELS:
        found = [
            kept_metrics(
                options,
                name := f"fusion-{model}-{'+'.join(sensors)}",
                [*settings, f"model={model}", f"sensors={literal([*sensors])}"],
            )
            for sensors in (*([one] for one in SENSORS), SENSORS)
        ]
        kappas.append((model, *(one and f"{one['kappa']:.2f}" for one in found)))
        if together := found[-1]:
            rows = sensor_worth(open_folds(options.runs / name))["sensors"].values()
            weights = (f"{fmean(row['weight']):.2f}" if row["weight"] else "" for row in rows)
            lost = (f"{together['kappa'] - row['without']['kappa']:.2f}" for row in rows)
            worths += [(model, "weight", *weights), (model, "kappa lost without it", *lost)]
    if together:
        dips = sleepnet.evaluate(model=options.runs / name)["baselines"]["dips"]
        kappas.append(("the dips in SpO2", f"{dips['minutes']['kappa']:.2f}", "", "", "", ""))
    title = "Kappa by the minute on apnea-ecg-breathing, 4 folds by person, against the scorers"
    print_table(title, ("model", *SENSORS, "all"), kappas)
    print_table("With all sensors", ("model", "", *SENSORS), worths)


if __name__ == "__main__":
    main()
