"""The night's index in the time spent supine, and in the rest."""

from typing import Any

import numpy as np

from sleepnet.recording import Floats
from sleepnet.scoring.spans import Flags, Spans, touching

LEAST_POSITION_S = 1800  # for an index of its own


def by_position(
    supine: Floats | None, events: Spans, counted: Flags, index: float | None
) -> dict[str, Any] | None:
    """Each position's hours, events and index, from 1, 0 or NaN a second. None if it is unknown.

    The night's `index` is shared out as its events are. An event lies where it begins.
    """
    if supine is None or not (counted & np.isfinite(supine)).any():
        return None
    onsets = touching(events, counted)[:, 0].astype(int).clip(0, len(counted) - 1)
    figures = {}
    for name, lies in {"supine": supine >= 0.5, "not_supine": supine < 0.5}.items():
        own_s, count = int((lies & counted).sum()), int(lies[onsets].sum())
        # An estimate above zero with no event found has no position to go by.
        is_known = index is not None and own_s >= LEAST_POSITION_S and (len(onsets) or not index)
        share = count / max(len(onsets), 1) * counted.sum() / max(own_s, 1)
        own = round(float((index or 0) * share), 2) if is_known else None
        figures[name] = {"hours": round(own_s / 3600, 2), "events": count, "index": own}
    return figures
