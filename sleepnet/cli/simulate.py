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
    parser.add_argument(
        "--sensors", nargs="+", metavar="NAME", help="default: a lab's; also ppg, acc and movement"
    )
    parser.add_argument(
        "--confounders",
        action="store_true",
        help="add long wake, mild hypopneas and imperfect sensors",
    )
    parser.add_argument("--children", action="store_true", help="every sleeper is aged 3 to 12")
    parser.add_argument(
        "--unscored",
        type=int,
        nargs="?",
        default=0,
        const=None,
        metavar="N",
        help="leave the last N nights, or all, without marks",
    )
    options = parser.parse_args(argv)
    written = write_nights(
        options.out,
        nights=options.nights,
        hours=options.hours,
        seed=options.seed,
        sensors=options.sensors,
        confounders=options.confounders,
        children=options.children,
        unscored=options.nights if options.unscored is None else options.unscored,
    )
    print(f"Wrote {options.nights} simulated nights as {len(written)} files in {options.out}")
    return 0
