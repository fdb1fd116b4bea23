"""What a few scored people are worth, used in each way: `python -m benchmarks.few_scored`.

Each seed tests another 40% of a database's people, and hides the scoring of all but a few of the
others. Fine-tuning starts from a model of other databases. Runs are kept, so that several
processes can share the work with `--train`.
"""

from statistics import fmean

from benchmarks.data import dataset
from benchmarks.kept_runs import kept_metrics, parse_options, spread
from sleepnet.cli.console import print_table
from sleepnet.config import literal

SEEDS, PEOPLE = (0, 1, 2), (4, 2, 16)
# Each database's sensor, and those from which the model to fine-tune learns.
DATABASES = {
    "hugcdn2014-oxi": ("spo2", ("shenzhen", "apnea-ecg-breathing")),
    "apnea-ecg": ("rr", ("hugcdn2014-oxi", "ucddb-beats")),
}


def main() -> None:
    options, rows = parse_options(__doc__), []
    for name, (sensor, others) in DATABASES.items():
        sensors, start = f"sensors=[{sensor}]", f"few-{name}-start"
        paths = literal([str(dataset(one)) for one in others])
        kept_metrics(options, start, [sensors, f"data.path={paths}", "split.test=0"])
        ways = {
            "scorers": [],
            "mixed": ["labels=mixed"],
            "fine-tuned": [f"fine_tune={literal(options.runs / start)}"],
        }
        settings = {("pseudo-labels", 0): ["labels=isolation_forest"]} | {
            (way, count): [*own, f"data.scored_people={count}"]
            for count in PEOPLE
            for way, own in ways.items()
        }
        common = [sensors, f"data.path={literal(dataset(name))}", "split.test=0.4"]
        for (way, count), own in settings.items():
            runs = [
                kept_metrics(
                    options,
                    f"few-{name}-{way}-{count}-{seed}",
                    [*common, *own, f"seed={seed}", f"split.seed={seed}"],
                )
                for seed in SEEDS
            ]
            if kappas := [one["kappa"] for one in runs if one]:
                rows.append((name, count, way, f"{fmean(kappas):.3f}", spread(kappas), len(kappas)))
    header = ("data", "scored people", "way", "kappa", "range", "seeds")
    print_table("Against the scorers' minutes, on unseen people", header, sorted(rows))


if __name__ == "__main__":
    main()
