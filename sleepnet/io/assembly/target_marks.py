"""What a night's marks say beyond apneas and stages: declared targets, and the body's position.

A declared name fits the marks of that name. A stage, such as `N2`, and the plain name of a kind of
event, such as `arousal`, also fit every other spelling of it.
"""

import math
import re
from collections.abc import Sequence
from functools import partial

import numpy as np

from sleepnet.io.annotations import MINUTES, OWN_MARKS, SEEN
from sleepnet.io.assembly.marks import Sheet, stage_of, stages_of
from sleepnet.io.naming.event_choice import MEANINGS, Meaning, name_key
from sleepnet.io.naming.event_names import meaning_of
from sleepnet.io.naming.words import words
from sleepnet.recording import UNSCORED, Epochs, Signal, Stage
from sleepnet.targets import Target

_POSITION = re.compile(
    r"((body )?position (change to )?)?"
    r"((?P<supine>supine)|prone|upright|(left|right)( side| lateral)?|non ?supine)"
)


def class_of(target: Target, name: str, meaning: Meaning) -> int | None:
    """The place in `target.marks` of the marks with this name and meaning."""
    places = [(at, one) for at, names in enumerate(target.marks) for one in names]
    by_name = (at for at, one in places if name_key(one) == name_key(name))
    by_meaning = (at for at, one in places if meaning is not None and _plain(one) is meaning)
    return next(by_name, next(by_meaning, None))


def _plain(name: str) -> Meaning:
    meaning = meaning_of(name)
    return meaning if isinstance(meaning, Stage) else MEANINGS.get(name_key(name))


def is_claimed(name: str, meaning: Meaning, targets: Sequence[Target]) -> bool:
    """Whether one of the functions here uses such marks."""
    is_declared = any(class_of(target, name, meaning) is not None for target in targets)
    return is_declared or name in OWN_MARKS or _is_supine(name) is not None


def labels_for(
    target: Target, sheets: Sequence[Sheet], duration_s: float, *, is_scored: bool
) -> Epochs | None:
    """None if the night has no such mark, unless it `is_scored` and so is clear of such spans."""
    if target.classes:
        found = stages_of(sheets, duration_s, [], partial(_code, target))
        return found if found is not None and (found.values >= 0).any() else None
    inside = np.zeros(math.ceil(duration_s), np.int8)
    for sheet in sheets:
        own = {name for name in sheet.claimed if _code(target, sheet, name) == 0}
        for onset_s, length_s, _ in (mark for mark in sheet.marks if mark.name in own):
            first = round(onset_s)  # a mark of no length takes a second
            inside[max(first, 0) : max(round(onset_s + length_s), first + 1, 0)] = 1
    return Epochs(inside, 1) if is_scored or inside.any() else None


def _code(target: Target, sheet: Sheet, name: str) -> int | None:
    """A stage of no class still ends the one before it."""
    code = class_of(target, name, sheet.meanings[name])
    is_other = code is None and target.from_stages and stage_of(sheet, name) is not None
    return UNSCORED if is_other else code


def minutes_of(sheets: Sequence[Sheet]) -> Epochs | None:
    """The minutes that `sleepnet align` wrote, on the grid that fits them best."""
    marks = [mark for sheet in sheets for mark in sheet.marks if mark.name in MINUTES]
    if not marks:
        return None
    onsets_s = np.array([mark.onset_s for mark in marks])
    places = np.round((onsets_s - onsets_s.min()) / np.median([one[1] for one in marks]))
    values = np.full(int(places.max()) + 1, UNSCORED, np.int8)
    values[places.astype(int)] = [MINUTES.index(mark.name) for mark in marks]
    return Epochs(values, 60, float(np.median(onsets_s - 60 * places).round()))


def span_of_scoring(sheets: Sequence[Sheet]) -> tuple[float, float] | None:
    spans = ((at, at + length) for one in sheets for at, length, name in one.marks if name == SEEN)
    return next(spans, None)


def supine_of(sheets: Sequence[Sheet], duration_s: float) -> Signal | None:
    """1 in the seconds that are marked as supine, and 0 in other positions.

    A mark without a length lasts until the next. `Left` and `Right` alone may be anything.
    """
    marks = sorted(
        (*mark[:2], is_supine)
        for sheet in sheets
        for mark in sheet.marks
        if mark.name in sheet.claimed and (is_supine := _is_supine(mark.name)) is not None
    )
    if not any(is_supine for *_, is_supine in marks):
        return None
    values = np.full(math.ceil(duration_s), np.nan, np.float32)
    for onset_s, length_s, is_supine in marks:
        stop = max(round(onset_s + length_s), 0) if length_s else None
        values[max(round(onset_s), 0) : stop] = is_supine
    return Signal("marked position", "supine", 1, "", values)


def _is_supine(name: str) -> bool | None:
    found = _POSITION.fullmatch(" ".join(words(name_key(name))))
    return found and bool(found["supine"])
