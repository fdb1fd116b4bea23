"""What a few scored people are worth, used in each way: `python -m benchmarks.few_scored`.

Each seed tests another share of a database's people, and hides the scoring of all but a few of the
others. Fine-tuning starts from a model of other databases. Simulated children follow. Runs are
kept, so that several processes can share the work with `--train`.
"""

import argparse
from statistics import fmean

import sleepnet
from benchmarks.data import dataset
from benchmarks.kept_runs import kept_metrics, parse_options, spread
from sleepnet.cli.console import print_table
from sleepnet.config import literal
from sleepnet.simulate.example_files import write_nights

SEEDS, PEOPLE = (0, 1, 2), (4, 2, 16)
# Each database's sensor, its share of test people, and what the model to fine-tune learns from.
DATABASES = {
    "hugcdn2014-oxi": ("spo2", 0.4, ("shenzhen", "apnea-ecg-breathing")),
    "apnea-ecg": ("rr", 0.33, ("hugcdn2014-oxi", "ucddb-beats")),
}


def main() -> None:
    options, rows = parse_options(__doc__), []
    for name, (sensor, tested, others) in DATABASES.items():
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
        variants = {
            "mixed, weight 0.1": [*ways["mixed"], "labels.weight=0.1"],
            "mixed, self-trained": [*ways["mixed"], "self_training=1"],
            "mixed, fine-tuned": [*ways["mixed"], *ways["fine-tuned"]],
            "fine-tuned, trunk frozen": [*ways["fine-tuned"], "freeze=[trunk]"],
        }
        settings |= {(way, 4): [*own, "data.scored_people=4"] for way, own in variants.items()}
        common = [sensors, f"data.path={literal(dataset(name))}", f"split.test={tested}"]
        for (way, count), own in settings.items():
            runs = [
                kept_metrics(
                    options,
                    f"few-{name}-{way}-{count}-{seed}".replace(",", "").replace(" ", "-"),
                    [*common, *own, f"seed={seed}", f"split.seed={seed}"],
                )
                for seed in SEEDS
            ]
            if kappas := [one["kappa"] for one in runs if one]:
                rows.append((name, count, way, f"{fmean(kappas):.3f}", spread(kappas), len(kappas)))
        plain = [one["test"]["baselines"].get("dips") for one in runs if one]
        if kappas := [one["minutes"]["kappa"] for one in plain if one]:
            rows.append(
                (name, 0, "(the dips)", f"{fmean(kappas):.3f}", spread(kappas), len(kappas))
            )
    header = ("data", "scored people", "way", "kappa", "range", "seeds")
    print_table("Against the scorers' minutes, on unseen people", header, sorted(rows))
    _children(options)


def _children(options: argparse.Namespace) -> None:
    """24 simulated children with no scoring, an AHI each, or marks; tested on 24 others."""
    folders = {name: options.runs / f"children-{name}" for name in ("marked", "bare", "other")}
    for name, folder in folders.items():
        if not folder.exists():
            how = {"seed": 100 * (name == "other"), "unscored": 24 * (name == "bare")}
            write_nights(folder, nights=24, hours=4, sensors=["spo2", "co2"], children=True, **how)
    bare, rows = f"data.path={literal(folders['bare'])}", []
    ways = {
        "nothing": [bare],
        "an AHI": [bare, f"data.manifest={literal(folders['marked'] / 'manifest.csv')}"],
        "marks": [f"data.path={literal(folders['marked'])}"],
    }
    for way, own in ways.items():
        common, tests = ["labels=mixed", "sensors=[spo2,co2]", "split.test=0"], []
        for seed in SEEDS:
            name = f"few-children-{way.split()[-1]}-{seed}"
            if kept_metrics(options, name, [*common, *own, f"seed={seed}"]):
                tests.append(sleepnet.evaluate(folders["other"], model=options.runs / name))
        figures = (("minutes", "kappa"), ("events", "f1"), ("index", "mean_absolute_error"))
        rows.append((way, *(spread([one[at][key] for one in tests]) for at, key in figures)))
        dips = [one["baselines"]["dips"] for one in tests[:1]]
    rows.append(("(the dips)", *(spread([one[at][key] for one in dips]) for at, key in figures)))
    header = ("the doctor gave", "kappa", "event F1", "index error")
    print_table("Simulated children, against the simulator", header, rows)


if __name__ == "__main__":
    main()
