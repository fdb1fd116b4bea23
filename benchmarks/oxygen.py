"""The desaturation indices and the hypoxic burden on real nights: `python -m benchmarks.oxygen`.

The indices are compared with pobm's, and with our own after one change to the signal or the rule.
The burden from `oximetry`'s events is compared with that from the scorers'.

pobm is no dependency of SleepNet. Install it apart, and put it on the path:

    pip install --no-deps --target pobm-library pobm==1.2.0
    PYTHONPATH=pobm-library python -m benchmarks.oxygen
"""

import argparse
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from importlib.util import find_spec
from statistics import fmean

import numpy as np

import sleepnet
from benchmarks.data import dataset
from sleepnet.cli.console import print_table
from sleepnet.evaluation.night_counts import scorers_index
from sleepnet.recording import EventKind, Floats, Recording
from sleepnet.runtime.detector import Detector
from sleepnet.scoring.burden import USUAL_WINDOW, hypoxic_burden, search_window
from sleepnet.scoring.desaturations import Excursion, find_desaturations, running_mean
from sleepnet.scoring.night import NightScore
from sleepnet.scoring.spans import runs, spans_of_events, touching
from sleepnet.scoring.summary import LEAST_HOURS, asleep_seconds
from sleepnet.signals.sampling import sample

DATABASES = {
    "Shenzhen": "shenzhen",
    "DOMINO": "domino",
    "HuGCDN": "hugcdn2014-oxi",
    "O2Ring": "formats/oximeter",
}
DEPTHS = (3, 4)

# The number of desaturations of at least so many points, in SpO2 with a value a second.
Rule = Callable[[Floats, int], int]


@dataclass(frozen=True)
class Night:
    """`indices` is by rule and depth, each an hour of valid SpO2, awake or asleep."""

    id: str
    database: str
    indices: dict[tuple[str, int], float]
    scorers_ahi: float | None
    scorers_odi: float | None
    burdens: tuple[object, ...] | None


def main() -> None:
    argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    ).parse_args()
    if not find_spec("pobm"):
        raise SystemExit("pobm is not on the path. --help says how to install it.")
    detector = Detector("oximetry")
    nights = [night for database in DATABASES for night in _measured(database, detector)]
    groups: dict[str, list[Night]] = {}
    for night in nights:
        groups.setdefault(night.database, []).append(night)

    header = ("night", "odi_3", "pobm 3%", "odi_4", "pobm 4%", "scorers' AHI", "scorers' ODI")
    rows = [_beside_scorers(one.id, [one]) for one in nights if "HuGCDN" not in one.database]
    rows += [_beside_scorers(f"{name}: mean of {len(own)}", own) for name, own in groups.items()]
    print_table("Events an hour; the scorers' are of sleep where it is known", header, rows)
    for depth in DEPTHS:
        ablations = [
            (rule, *(_mean([one.indices[rule, depth] for one in own]) for own in groups.values()))
            for rule in RULES
        ]
        print_table(f"Falls of {depth}% an hour, mean over nights", ("rule", *groups), ablations)
    kinds = ("events", "window, s", "burden", "in the usual window")
    header = ("night", *(f"{who}: {kind}" for who in ("scorers", "model") for kind in kinds))
    burdens = [(one.id, *one.burdens) for one in nights if one.burdens]
    print_table("Hypoxic burden, %·min an hour (of sleep, with stages)", header, burdens)


def _measured(database: str, detector: Detector) -> Iterator[Night]:
    folder = dataset(DATABASES[database])
    for recording in sleepnet.read(folder):
        facts = recording.facts
        spo2, scoring = sample(recording, "spo2")[:, 0], recording.scoring
        if (hours := np.isfinite(spo2).sum() / 3600) < LEAST_HOURS:
            continue
        least, most = scorers_index(scoring, facts, len(spo2)) or (0, np.inf)
        marked = [one for one in scoring.events or () if one.kind is EventKind.DESATURATION]
        asleep = asleep_seconds(scoring.stages, len(spo2))
        yield Night(
            recording.id,
            f"{database}, AHI {bound}" if (bound := facts.severity) else database,
            {
                (name, depth): rule(spo2, depth) / hours
                for name, rule in RULES.items()
                for depth in DEPTHS
            },
            least if least == most else None,
            len(marked) / (hours if asleep is None else asleep.sum() / 3600) if marked else None,
            _burdens(recording, spo2, detector.score(recording)) if scoring.events else None,
        )


def _burdens(recording: Recording, spo2: Floats, score: NightScore) -> tuple[object, ...]:
    """The scorers' figures and then the model's, over the same seconds."""
    counted, cells = np.isfinite(score.probability), []
    if (asleep := asleep_seconds(recording.scoring.stages, len(spo2))) is not None:
        counted &= asleep
    for events in (recording.scoring.respiratory_events, score.events):
        spans = touching(spans_of_events(events), counted)
        burdens = [hypoxic_burden(spo2, spans, counted, window=one) for one in (None, USUAL_WINDOW)]
        window = "{} to {}".format(*search_window(spo2, spans))
        cells += [len(spans), window, *(_mean([burden]) for burden in burdens)]
    return tuple(cells)


def _beside_scorers(name: str, nights: Sequence[Night]) -> tuple[str, ...]:
    columns: list[list[float | None]] = [
        [one.indices[rule, depth] for one in nights]
        for depth in DEPTHS
        for rule in ("ours", "pobm")
    ]
    columns += [[one.scorers_ahi for one in nights], [one.scorers_odi for one in nights]]
    return name, *map(_mean, columns)


def _mean(values: Sequence[float | None]) -> str:
    known = [value for value in values if value is not None]
    return f"{fmean(known):.1f}" if known else "none"


def _ours(spo2: Floats, depth: int) -> int:
    return sum(fall.size >= depth for fall in find_desaturations(spo2))


def _ours_where(holds: Callable[[Floats, Excursion, int], bool]) -> Rule:
    """Those of our falls that pass a further test."""
    return lambda spo2, depth: sum(
        holds(spo2, fall, depth) for fall in find_desaturations(spo2) if fall.size >= depth
    )


def _stays_down(spo2: Floats, fall: Excursion, depth: int) -> bool:
    first = max(0, fall.extreme_s - 10)
    around = spo2[first : fall.extreme_s + 11]
    peak = np.nanmean(spo2[max(0, fall.extreme_s - 1) : fall.extreme_s + 2]) + fall.size
    return bool((np.diff(runs(np.round(peak - around, 1) >= depth)) >= 10).any())


def _under_recent_mean(spo2: Floats, fall: Excursion, depth: int) -> bool:
    """The mean is rounded as an oximeter's readings are."""
    baseline = np.nanmean(spo2[max(0, fall.start_s - 120) : fall.start_s + 1])
    return bool(np.round(baseline) - np.round(spo2[fall.extreme_s]) >= depth)


def _under_usual_level(spo2: Floats, depth: int) -> int:
    """The usual level is the night's commonest reading among those at or above its mean.

    A user reports this baseline from the ring's maker:
    apneaboard.com/forums/printthread.php?tid=32880
    """
    whole = np.round(spo2[np.isfinite(spo2)]).astype(int)
    usual = np.bincount(whole[whole >= round(whole.mean())]).argmax()
    return len(runs(whole <= usual - depth))


def _pobm(spo2: Floats, depth: int) -> int:
    """Given whole numbers, as it assumes, and an hour at a time, as it fails past 128 falls."""
    from pobm.obm.desat import DesaturationsMeasures

    np.RankWarning = np.exceptions.RankWarning  # where pobm looks for it, as before numpy 2
    hours = np.split(np.round(spo2), range(3600, len(spo2), 3600))
    return sum(len(DesaturationsMeasures(depth).compute(hour).begin) for hour in hours)


def _pobm_filtered(spo2: Floats, depth: int) -> int:
    from pobm.prep import median_spo2

    return _pobm(median_spo2(spo2[np.isfinite(spo2)]), depth)


RULES: dict[str, Rule] = {
    "ours": _ours,
    "ours, rounded to whole percent": lambda spo2, depth: _ours(np.round(spo2), depth),
    "ours, a row every 4 s": lambda spo2, depth: _ours(np.repeat(spo2[::4], 4), depth),
    "ours, averaged over 9 s": lambda spo2, depth: _ours(running_mean(spo2, 9), depth),
    "ours, at that depth for 10 s": _ours_where(_stays_down),
    "ours, from the mean of 2 minutes before": _ours_where(_under_recent_mean),
    "ours, a point deeper": lambda spo2, depth: _ours(spo2, depth + 1),
    "under the night's usual level": _under_usual_level,
    "the same, a point deeper": lambda spo2, depth: _under_usual_level(spo2, depth + 1),
    "pobm": _pobm,
    "pobm, after its median filter": _pobm_filtered,
    # It measures a fall from the first reading that is already lower.
    "pobm, a point shallower": lambda spo2, depth: _pobm(spo2, depth - 1),
}

if __name__ == "__main__":
    main()
