"""`sleepnet simulate`: write simulated nights as example files."""

from pathlib import Path

from sleepnet.cli.usage import new_parser
from sleepnet.simulate.example_files import write_nights


def main(argv: list[str]) -> int:
    parser = new_parser(
        "simulate", "Write simulated nights: EDF+ with events and stages, audio, and a manifest."
    )
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="a new folder")
    parser.add_argument("--nights", type=int, default=6, metavar="N", help="default: 6")
    parser.add_argument("--hours", type=float, default=3, metavar="H", help="of each; default: 3")
    parser.add_argument("--seed", type=int, default=0, metavar="S", help="of the first; default: 0")
    parser.add_argument("--sensors", nargs="+", metavar="NAME", help="default: all")
    parser.add_argument(
        "--confounders",
        action="store_true",
        help="add long wake, mild hypopneas and imperfect sensors",
    )
    options = parser.parse_args(argv)
    written = write_nights(
        options.out,
        nights=options.nights,
        hours=options.hours,
        seed=options.seed,
        sensors=options.sensors,
        confounders=options.confounders,
    )
    print(f"Wrote {options.nights} simulated nights as {len(written)} files in {options.out}")
    return 0
