"""`sleepnet download`: fetch an open database from PhysioNet."""

import math
from argparse import ArgumentTypeError
from pathlib import Path

from rich.console import Console
from rich.progress import Progress

from sleepnet.cli.usage import new_parser
from sleepnet.io.download import DATABASES, PHYSIONET, download


def main(argv: list[str]) -> int:
    parser = new_parser(
        "download", "Fetch an open database from PhysioNet. Run it again to resume or to verify."
    )
    parser.add_argument("name", metavar="NAME", help=f"one of {', '.join(DATABASES)}")
    parser.add_argument("--out", type=Path, metavar="DIR", help="default: data/NAME")
    parser.add_argument(
        "--nights",
        type=_count,
        metavar="N",
        help="how many to fetch, or all (default: 20 of challenge-2018, at 135 MB each; else all)",
    )
    parser.add_argument("--server", default=PHYSIONET, metavar="URL", help="a mirror to use")
    options = parser.parse_args(argv)
    out = options.out or Path("data", options.name)

    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as progress:
        task = progress.add_task("checksums", total=1)
        done = download(
            options.name,
            out,
            nights=options.nights,
            server=options.server,
            report=lambda file, share: progress.update(task, description=file, completed=share),
        )
    print(f"{len(done.files)} files in {out}, all with the right checksum.")
    if done.nights < done.published_nights:
        print(f"That is {done.nights} of {done.published_nights} nights. --nights fetches more.")
    print(f"Credit: {DATABASES[options.name].credit}")
    return 0


def _count(text: str) -> float:
    if text.lower() == "all":
        return math.inf
    if not text.isdecimal() or not int(text):
        raise ArgumentTypeError(f"'{text}' is no count. Give 1 or more, or all")
    return int(text)
