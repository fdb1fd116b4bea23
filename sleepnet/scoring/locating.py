"""Single events within apnea minutes, for models that never learned where events begin and end."""

import numpy as np

from sleepnet.recording import Floats
from sleepnet.scoring.spans import Flags, Spans, as_spans, at_least, runs, total_within
from sleepnet.scoring.swings import find_desaturations, find_surges

# Blood takes time to reach the finger, and the oximeter averages.
OXIMETER_DELAY_S = 20
_LEAST_DESATURATION = 2.0
_LEAST_SURGE = 5.0
_TYPICAL_EVENT_S = 20
_LONGEST_EVENT_S = 90


def locate_events(
    apnea: Flags, *, spo2: Floats | None, pulse: Floats | None, shortest_s: float
) -> Spans:
    """Events in the seconds of apnea minutes, each from the best sign that is valid there."""
    found = []
    remaining = apnea.copy()
    for track, before in ((spo2, before_desaturations), (pulse, before_surges)):
        if track is not None and (remaining & np.isfinite(track)).any():
            found.append(_mostly_within(before(track), remaining))
            remaining &= ~np.isfinite(track)
    found.append(_evenly_spaced(remaining))
    spans = np.concatenate(found).clip(0, len(apnea))
    spans = spans[np.argsort(spans[:, 0], kind="stable")]
    spans[1:, 0] = np.maximum(spans[1:, 0], np.maximum.accumulate(spans[:-1, 1]) + 1)
    return at_least(spans, shortest_s)


def before_desaturations(spo2: Floats, least: float = _LEAST_DESATURATION) -> Spans:
    falls = [fall for fall in find_desaturations(spo2) if fall.size >= least]
    ends = np.array([fall.extreme_s - OXIMETER_DELAY_S for fall in falls])
    lengths = np.clip([fall.extreme_s - fall.start_s for fall in falls], 15, _LONGEST_EVENT_S)
    return as_spans(zip(ends - lengths, ends, strict=True))


def before_surges(pulse: Floats) -> Spans:
    starts = [surge.start_s for surge in find_surges(pulse) if surge.size >= _LEAST_SURGE]
    return as_spans((start - _TYPICAL_EVENT_S, start) for start in starts)


def _mostly_within(spans: Spans, flags: Flags) -> Spans:
    return spans[2 * total_within(spans, flags) >= spans[:, 1] - spans[:, 0]]


def _evenly_spaced(apnea: Flags) -> Spans:
    """With no sign to go by, one event in the middle of each whole apnea minute."""
    middles = [
        middle for start, stop in runs(apnea) for middle in np.arange(start + 30, stop - 29, 60)
    ]
    return as_spans((at - _TYPICAL_EVENT_S / 2, at + _TYPICAL_EVENT_S / 2) for at in middles)
