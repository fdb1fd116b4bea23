"""`sleepnet download`: fetch an open database from PhysioNet."""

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
    parser.add_argument("--server", default=PHYSIONET, metavar="URL", help="a mirror to use")
    options = parser.parse_args(argv)
    out = options.out or Path("data", options.name)

    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as progress:
        task = progress.add_task("checksums", total=1)
        files = download(
            options.name,
            out,
            server=options.server,
            report=lambda file, share: progress.update(task, description=file, completed=share),
        )
    print(f"{len(files)} files in {out}, all with the right checksum.")
    print(f"Credit: {DATABASES[options.name].credit}")
    return 0
