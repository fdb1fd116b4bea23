"""`sleepnet align`: put a lab's scoring on a device's clock."""

import logging
from pathlib import Path

from sleepnet.alignment.align import TABLE, Aligned, align
from sleepnet.cli.console import print_table, warn
from sleepnet.cli.reading_options import add_reading_options
from sleepnet.cli.usage import new_parser
from sleepnet.cli.worker_options import add_worker_options, workers_of
from sleepnet.errors import SleepNetError, not_installed

log = logging.getLogger(__name__)


def main(argv: list[str]) -> int:
    parser = new_parser(
        "align",
        "Find the offset and drift between two clocks, and write the device's nights with the "
        "lab's scoring. --channel is for the device, and --cohort and --event for the reference.",
    )
    parser.add_argument("device", type=Path, metavar="DEVICE", help="a night or a folder of them")
    parser.add_argument("reference", type=Path, metavar="REFERENCE", help="the lab's, scored")
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="the new dataset")
    add_reading_options(parser)
    add_worker_options(parser)
    options = parser.parse_args(argv)
    reading = {key: getattr(options, key) for key in ("cohort", "channels", "event_names")}
    reading |= {"draw": _draw, "workers": workers_of(options)}
    nights = align(options.device, options.reference, options.out, **reading)
    rows = (
        (one.night, "no", None, None, f"{match.strength:.1f}")
        if (match := one.match).fault
        else (
            one.night,
            "yes",
            f"{match.offset_s:.1f}",
            f"{match.drift_ppm:.0f}",
            f"{match.strength:.1f}",
        )
        for one in nights
    )
    print_table("", ("night", "matched", "offset, s", "drift, ppm", "strength"), rows)
    for one in (one for one in nights if one.match.fault):
        warn(f"{one.night} is left out. {one.match.fault}")
    if not (count := sum(not one.match.fault for one in nights)):
        raise SleepNetError(f"No night was aligned. See {options.out / TABLE}.")
    print(f"Wrote {count} of {len(nights)} nights to {options.out}. Look at each one's plot there.")
    return 0


def _draw(night: Aligned, path: Path) -> None:
    try:
        from sleepnet.alignment.plot import draw_alignment
        from sleepnet.report import style
    except ModuleNotFoundError as error:
        log.warning(f"left out the plot: {not_installed(error)}")
    else:
        style.save(draw_alignment(night.night, night.match, *night.traces), path)
