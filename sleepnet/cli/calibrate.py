"""`sleepnet calibrate`: fit an export's threshold, index and interval to a lab's own nights."""

import argparse
from pathlib import Path

from sleepnet.cli.console import print_table, warn
from sleepnet.cli.reading_options import REFERENCE_OPTIONS, add_reference_options
from sleepnet.cli.usage import new_parser
from sleepnet.cli.worker_options import add_worker_options, workers_of
from sleepnet.deploy.folder import C_FOLDER, VECTORS_FILE, staged
from sleepnet.deploy.for_apps import export_again
from sleepnet.errors import SleepNetError
from sleepnet.runtime.calibrate import calibrate
from sleepnet.runtime.graph import MODEL_FILE, Graph, find_model
from sleepnet.runtime.training_nights import write_training_nights


def main(argv: list[str]) -> int:
    options = _parser().parse_intermixed_args(argv)
    source = find_model(options.model).parent
    if not (source / VECTORS_FILE).is_file():
        raise SleepNetError(f"{source}: has no {VECTORS_FILE}. Give an export's whole folder.")
    if source.resolve() == options.out.resolve():
        raise SleepNetError(f"{options.out}: holds the model to calibrate. Choose another --out.")
    reading = {key: getattr(options, key) for key in REFERENCE_OPTIONS}
    with staged(options.out, overwrite=options.overwrite, flag="--overwrite") as folder:
        found = calibrate(Graph(source / MODEL_FILE), options.paths, workers_of(options), **reading)
        notes = export_again(source, folder, c=(source / C_FOLDER).is_dir(), spec=found.spec)
        write_training_nights(folder, found.spec.model_id, found.nights_seen)
    fit = found.fit
    print_table(
        f"The index against the lab's, in events an hour; nights: {len(fit.after)}, "
        f"people: {fit.people}",
        ("rules", "mean error", "bias"),
        [
            (name, f"{abs(errors).mean():.1f}", f"{errors.mean():+.1f}")
            for name, errors in (("before", fit.before), ("after, each person left out", fit.after))
        ],
    )
    for note in notes:
        warn(note)
    if found.trained_on:
        print(f"Left out: {found.trained_on} night(s) of people in the training set.")
    if fit.is_better:
        threshold = found.spec.rules.second_threshold
        print(f"The threshold is now {threshold:.2f}, and the index {fit.weight:.2f} × the count.")
    else:
        print("The new rules are not clearly better, so the old ones are kept.")
    print(f"Wrote the export to {options.out}.")
    return 0


def _parser() -> argparse.ArgumentParser:
    parser = new_parser(
        "calibrate",
        "Fit a model's threshold, index and interval to a lab's nights, from scored events or a "
        "manifest of AHIs. The network stays as it is.",
    )
    add = parser.add_argument
    add("paths", nargs="+", type=Path, metavar="PATH", help="a folder of the lab's nights")
    add("--model", required=True, help="an export or a ready-made model's name")
    add("--out", type=Path, required=True, metavar="DIR", help="the new export's folder")
    add("--overwrite", action="store_true", help="replace an export there")
    add_reference_options(parser)
    add_worker_options(parser)
    return parser
