"""The options that say where the work on many nights is done."""

import argparse

from sleepnet.workers import Workers


def add_worker_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_mutually_exclusive_group().add_argument
    add("--workers", type=int, metavar="N", help="the most processes here (default: one a core)")
    add("--cluster", metavar="ADDRESS", help="a Dask scheduler, as tcp://HOST:PORT")


def workers_of(options: argparse.Namespace) -> Workers:
    return Workers(options.workers, options.cluster)
