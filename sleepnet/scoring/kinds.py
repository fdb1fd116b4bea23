"""The kind of each event that a model found, and the index of each kind."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from sleepnet.recording import Event, EventKind, Floats
from sleepnet.scoring.clinical import severity
from sleepnet.scoring.spans import Flags, spans_of_events, total_within
from sleepnet.targets import KIND_CLASSES, KINDS


def with_kinds(events: Sequence[Event], kinds: Floats) -> tuple[Event, ...]:
    """Each event takes the kind with the highest total probability over its seconds."""
    spans = spans_of_events(events)
    totals = np.column_stack([total_within(spans, np.nan_to_num(one)) for one in kinds.T])
    chosen = zip(events, totals.argmax(axis=1).tolist(), strict=True)
    return tuple(replace(event, kind=KIND_CLASSES[best]) for event, best in chosen)


def by_kinds(summary: Mapping[str, Any], events: Sequence[Event], counted: Flags) -> dict[str, Any]:
    """The summary with each kind's events and index.

    A child's index is the obstructive one, so if the kinds are reliable it loses the central share.
    """
    kinds = summary[KINDS] | summarise_kinds(events, counted, summary["index"])
    shares = _counted_kinds(events, counted)
    is_obstructive = summary["severity_rules"] == "child" and kinds["reliable"]
    if not (is_obstructive and (central := shares[EventKind.CENTRAL])):
        return {**summary, KINDS: kinds}

    def rest(rate: float | None) -> float | None:
        return None if rate is None else round(rate * (1 - central / shares.total()), 2)

    return {
        **summary,
        "uncounted_events": summary["uncounted_events"] | {"central": central},
        "index": rest(summary["index"]),
        "index_interval": summary["index_interval"] and [*map(rest, summary["index_interval"])],
        "events_per_hour": rest(summary["events_per_hour"]),
        "severity": severity(rest(summary["index"]), "child"),
        KINDS: kinds,
    }


def summarise_kinds(events: Sequence[Event], counted: Flags, index: float | None) -> dict[str, Any]:
    """The night's index is shared out by the kinds of the events that it counts."""
    shares = _counted_kinds(events, counted)
    found = Counter(event.kind for event in events)
    # An estimate above zero with no event found has no kinds to go by.
    is_known = index is not None and bool(shares or not index)
    each = (index or 0) / max(shares.total(), 1)
    return {
        "events": {kind.value: found[kind] for kind in KIND_CLASSES},
        "index": {k.value: round(each * shares[k], 2) if is_known else None for k in KIND_CLASSES},
    }


def _counted_kinds(events: Sequence[Event], counted: Flags) -> Counter[EventKind]:
    is_counted = total_within(spans_of_events(events), counted) > 0
    return Counter(event.kind for event, counts in zip(events, is_counted, strict=True) if counts)
