"""Single events within apnea minutes, for models that never learned where events begin and end.

An apnea minute can hold two events, and an event can mark two minutes, so events are placed by what
they leave behind. Each of these serves where those before it found nothing within a minute, if the
model takes that sensor:

1. A fall in SpO2 of 2 points or more. The event ends 15 s before the low, and lasts as long as the
   fall, from 20 to 45 s.
2. A rise in heart rate of 3 beats a minute or more, after smoothing over 15 s. The event is the 20
   s before it.
3. The middle 20 s of each minute.

A model whose description has `own_sensors` false uses any SpO2 or pulse that the night has.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from sleepnet.recording import Floats
from sleepnet.scoring.desaturations import find_desaturations, find_surges
from sleepnet.scoring.spans import Flags, Spans, as_spans, at_least, covered, runs, total_within

# From an event's end to the lowest SpO2: blood must reach the finger, and the oximeter averages.
OXIMETER_DELAY_S = 15
# Both are small, because the model has already said that the minute holds an event.
LEAST_DESATURATION = 2.0
LEAST_SURGE = 3.0
PLACED_EVENT_S = 20
# An event accounts for the apnea time this near to it.
REACH_S = 60


def locate_events(
    apnea: Flags, *, spo2: Floats | None, pulse: Floats | None, shortest_s: float
) -> Spans:
    """Events in the seconds of apnea minutes.

    They come from desaturations; where there are none, from surges in heart rate; and where there
    are neither, one stands in the middle of each minute.
    """
    return events_among(apnea, candidate_events(spo2, pulse), shortest_s)


def candidate_events(spo2: Floats | None, pulse: Floats | None) -> Iterator[Spans]:
    """Those of each sensor in turn, whatever a model says of the minutes."""
    for track, events_before in ((spo2, before_desaturations), (pulse, before_surges)):
        if track is not None:
            yield events_before(track)


def events_among(apnea: Flags, candidates: Iterable[Spans], shortest_s: float) -> Spans:
    """Later candidates are looked at only while some apnea has no event near it."""
    found, remaining, offers = [], apnea.copy(), iter(candidates)
    while remaining.any() and (spans := next(offers, None)) is not None:
        found.append(_mostly_within(spans, remaining))
        remaining &= ~covered(found[-1] + (-REACH_S, REACH_S), len(apnea))
    found.append(_evenly_spaced(remaining))
    return kept_apart(np.concatenate(found).clip(0, len(apnea)), shortest_s)


def before_desaturations(spo2: Floats, least: float = LEAST_DESATURATION) -> Spans:
    """An event for each fall of `least` points or more, as long as the fall but not under 20 s."""
    return as_spans(
        (min(fall.start_s, fall.extreme_s - PLACED_EVENT_S), fall.extreme_s)
        for fall in find_desaturations(spo2)
        if fall.size >= least
    ) - float(OXIMETER_DELAY_S)


def before_surges(pulse: Floats) -> Spans:
    """An event ending where each surge begins, since the arousal that ends one speeds the heart."""
    starts = [surge.start_s for surge in find_surges(pulse) if surge.size >= LEAST_SURGE]
    return as_spans((start - PLACED_EVENT_S, start) for start in starts)


def kept_apart(spans: Spans, shortest_s: float) -> Spans:
    """In order, each cut to begin a second after the last, or dropped if too little is left."""
    spans = spans[np.argsort(spans[:, 0], kind="stable")]
    spans[1:, 0] = np.maximum(spans[1:, 0], np.maximum.accumulate(spans[:-1, 1]) + 1)
    return at_least(spans, max(shortest_s, 1))


def _mostly_within(spans: Spans, flags: Flags) -> Spans:
    return spans[2 * total_within(spans, flags) >= spans[:, 1] - spans[:, 0]]


def _evenly_spaced(apnea: Flags) -> Spans:
    middles = [at for start, stop in runs(apnea) for at in np.arange(start + 30, stop - 29, 60)]
    return as_spans((at - PLACED_EVENT_S / 2, at + PLACED_EVENT_S / 2) for at in middles)
