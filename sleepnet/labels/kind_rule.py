"""The kind of a pseudo-labelled event, from the depth of its drop and whether effort goes on.

Depths are shares of the breaths around it. Airflow that stays above a fifth makes a hypopnea.
Otherwise the event is obstructive if thorax or abdomen stays above a fifth, central if both are
under it in the last third of the pause, and mixed if they are so only before that. A summed belt
cannot show effort, since opposed belts cancel, so without single belts the type is unstated. These
names were checked on simulated nights only.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sleepnet.labels import traces
from sleepnet.recording import Event, EventKind, Floats
from sleepnet.signals.prepared_night import Night

# As shares of the baseline. A scorer's apnea is under 0.1, but amplitudes here are smoothed.
_APNEA_FLOW = 0.2
_NO_EFFORT = 0.2
_LOWEST_PART = 25  # percentile, since the ends of a drop are blurred


def named_kinds(night: Night, events: Sequence[Event]) -> tuple[Event, ...]:
    """An event stays an apnea of unstated type where the sensors cannot tell more.

    Depth takes airflow or the belts' sum. Effort takes a single belt, since opposed belts cancel.
    """
    flow = _share(night, ("airflow",) if "airflow" in night.sensors else ("rip_sum",))
    effort = _share(night, ("thorax", "abdomen"))
    return tuple(replace(event, kind=_kind(event, flow, effort)) for event in events)


def _share(night: Night, sensors: Sequence[str]) -> Floats:
    present = (sensor for sensor in sensors if sensor in night.sensors)
    shares = [traces.share_of_baseline(night.levels(one)[:, 0].astype(float)) for one in present]
    return np.fmax.reduce([np.full(night.seconds, np.nan), *shares])


def _kind(event: Event, flow: Floats, effort: Floats) -> EventKind:
    seconds = slice(int(event.onset_s), max(int(event.end_s), int(event.onset_s) + 2))
    flow, effort = flow[seconds], effort[seconds]
    if len(flow) < 2 or np.isnan(flow).any():
        return EventKind.APNEA
    if np.percentile(flow, _LOWEST_PART) > _APNEA_FLOW:
        return EventKind.HYPOPNEA
    if np.isnan(effort).any():
        return EventKind.APNEA
    is_still = (effort < _NO_EFFORT)[flow <= _APNEA_FLOW + 0.05]
    if not is_still.any():
        return EventKind.OBSTRUCTIVE
    return EventKind.CENTRAL if is_still[len(is_still) * 2 // 3 :].any() else EventKind.MIXED
