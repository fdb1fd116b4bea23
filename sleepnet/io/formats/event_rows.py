"""Decide what the rows of a table of events mark. They are apneas only if the file says so.

The first of these decides. If none does, a warning says so, and `--event` knows the marks as `(no
name)`.

1. A column of names. Rows flagged `deleted` do not count, and of several in a column `scorer` only
   the first does.
2. Columns of 0 and 1 that are named for an event, such as `apnea`.
3. The headings, a title, or the name of the file or its folder, as in `p07_arousals.csv`.
4. Nothing but onsets and lengths in seconds, which is how SleepNet lists apneas. Not so in BIDS.

The last two do not hold for rows without gaps, which are epochs. Stage codes are 0 for wake, 1 to 3
for N1 to N3, and 4 for REM; if there is a 5, that is REM and 4 is N3. Without a 0 they are not
read.
"""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from sleepnet.io import bids
from sleepnet.io.file_contents import UNNAMED, FileContents, Mark
from sleepnet.io.naming.event_names import meaning_of
from sleepnet.io.naming.words import printable, quoted, words
from sleepnet.io.text.table import Column, column_named, is_named
from sleepnet.io.text.times import Times
from sleepnet.recording import Event, EventKind, Floats, Stage

NAME = (
    r"event(name|type|concept|label)?s?|evenement|ereignis|evento|(trial)?type|kind|name|label"
    r"|class|annotations?|description|事件|イベント"
)
STAGE = r"(sleep)?(stages?|staging|hypno(gram)?)[a-z0-9]{0,12}|stade|(schlaf)?stadium|fase"
_STAGES, _OTHERS = "stages", "others"
_ANY_LIST = r"events?|list|export|scored|scoring|annotations?|labels|v\d+"
_NO_EVENTS = (
    r"snor(es?|ing)|(spindle|art[ie]fact|movement|position|plm|light|leak|segment|bout)s?"
    r"|bad|exclu[ds].*|wake|motion|normal|no|non|without"
)
_BY_MACHINE = r"(?i)(?<![a-z])(ai|auto|pred|machine|model|algo)"
_KINDS = set(EventKind) - {EventKind.OTHER}
_FLAGS = {"0": False, "false": False, "no": False, "1": True, "true": True, "yes": True}
_CODES = {"0": "Wake", "1": "N1", "2": "N2", "3": "N3", "4": "REM"}
_CODES_WITH_STAGE_4 = _CODES | {"4": "N3", "5": "REM"}
_Names = list[str | None]


@dataclass(frozen=True, eq=False)
class Spans:
    path: Path
    onsets: Times
    lengths_s: Floats
    headings: str  # of the columns that time them, and any title above

    @property
    def are_epochs(self) -> bool:
        """Whether each begins where the last one ended, as no night's apneas do."""
        steps_s = np.diff(self.onsets.seconds)
        lengths_s = np.where(self.lengths_s[:-1] > 0, self.lengths_s[:-1], steps_s[:1])
        return len(steps_s) > 1 and float(np.mean(np.abs(steps_s - lengths_s) < 0.5)) > 0.9

    def marks(self, names: _Names) -> list[Mark]:
        rows = zip(self.onsets.seconds.tolist(), self.lengths_s.tolist(), names, strict=True)
        return [Mark(onset_s, length_s, name) for onset_s, length_s, name in rows if name]


def name_spans(spans: Spans, columns: list[Column]) -> FileContents:
    """Name each span from the other columns, which may name events, flag them, or hold stages."""
    by_hand_first = sorted(columns, key=lambda column: bool(re.search(_BY_MACHINE, column.name)))
    staged = column_named(by_hand_first, STAGE)
    named = _naming_column(spans, [column for column in columns if column is not staged])
    said = _said_to_be(spans)
    if said == _STAGES and named and not staged and not _count(named, EventKind):
        staged, named = named, None

    part, rows = FileContents(), len(spans.lengths_s)
    names: _Names = [None] * rows
    flags = [] if named else [column for column in columns if _is_flag(column)]
    if named:
        names, part.meanings = _cells(named), bids.levels(spans.path, named.name)
    elif flags:
        for flag in flags:
            part.marks += spans.marks(
                [flag.name if _is_set(cell) else None for cell in _cells(flag)]
            )
        part.scores_breathing = any(_is_respiratory(flag.name) for flag in flags)
    elif name := _name_of_every_row(spans, columns, said):
        names, part.meanings = [UNNAMED] * rows, {UNNAMED: name}
        part.scores_breathing = not rows and _is_respiratory(name)
        if rows and not said:
            part.warnings.append(
                f"{spans.path.name}: its rows have no names, and are taken for apneas, as in "
                "SleepNet's own lists. If they are not, add a column called event."
            )
    elif not staged:
        names = names if spans.are_epochs else [UNNAMED] * rows
        part.warnings.append(
            f"{spans.path.name}: nothing says what its rows mark. Put their names in a column "
            "called event or stage."
        )
    if named and not staged and not spans.are_epochs:
        names = [name or UNNAMED for name in names]
    part.marks += spans.marks(names)
    if staged:  # beside an event, a stage only tells when in sleep it happened
        rows_told = zip(_stage_names(spans.path, staged, part), names, strict=True)
        are_epochs = spans.are_epochs
        part.marks += spans.marks([s if are_epochs or not name else None for s, name in rows_told])
    # A list with no rows is a clear night, unless it is a list of something else.
    part.scores_breathing |= not rows and named is not None and said is None
    part.scores_breathing &= bool(rows) or not bids.is_named(spans.path)  # BIDS asks for the file
    if left := [c.name for c in columns if c not in (named, staged, *flags) and any(_cells(c))]:
        part.unused.append(f"{spans.path.name}: the column(s) {quoted(left)}")
    return part


def _name_of_every_row(spans: Spans, columns: list[Column], said: str | None) -> str | None:
    is_instants = len(spans.lengths_s) and not spans.lengths_s.any()
    if said in (_STAGES, _OTHERS) or spans.are_epochs or (is_instants and not said):
        return None
    has_more = any(one.cells.count() or is_named(one.name, f"{STAGE}|{NAME}") for one in columns)
    # Bare clock times could be anything, and so could BIDS's events.
    is_bids = bids.is_named(spans.path) or bids.root_of(spans.path)
    return said or (None if has_more or is_bids or spans.onsets.start else "Apnea")


def _naming_column(spans: Spans, columns: list[Column]) -> Column | None:
    """The column with the most known event names. Under an unknown heading, most must be known."""
    headed = [column for column in columns if is_named(column.name, f"{NAME}|value|code")]
    headed = [column for column in headed if column.cells.count() or not len(column.cells)]

    def understood(column: Column) -> tuple[int, int]:
        return _count(column, EventKind), _count(column, Stage)

    def is_telling(column: Column) -> bool:
        # One word on every epoch, such as a diagnosis, describes the night.
        is_constant = column.cells.n_unique() == 1 and spans.are_epochs
        return 2 * sum(understood(column)) > column.cells.count() and not is_constant

    if not any(column.cells.str.contains(r"\pL").any() for column in headed):
        headed = [*filter(is_telling, columns), *headed]
    return max(headed, key=understood, default=None)


def _count(column: Column, kind: type) -> int:
    counts = column.cells.drop_nulls().value_counts(name="\0").head(1000).rows()
    meanings = ((meaning_of(name), count) for name, count in counts)
    return sum(n for one, n in meanings if isinstance(one, kind) and one is not EventKind.OTHER)


def _cells(column: Column) -> _Names:
    texts = (printable(cell or "") for cell in column.cells)
    return [None if text.lower() in ("", "n/a", "-", ".") else text for text in texts]


def _is_flag(column: Column) -> bool:
    """Whether a column is named for an event and holds only 0 and 1, or the like."""
    cells = (cell.lower() for cell in _cells(column) if cell)
    return meaning_of(column.name) in _KINDS and all(cell in _FLAGS for cell in cells)


def _is_set(cell: str | None) -> bool:
    return _FLAGS[(cell or "0").lower()]


def _is_respiratory(name: str) -> bool:
    return isinstance(kind := meaning_of(name), EventKind) and Event(0, 0, kind).is_respiratory


def _said_to_be(spans: Spans) -> str | None:
    """What the headings, the file's name or its folder's call every row.

    In the file's name, only the words after the night's id count. The id ends at the last number,
    or else is the first word.
    """
    in_name = [word for word in words(spans.path.stem) if not re.fullmatch(_ANY_LIST, word)]
    numbered = [at for at, word in enumerate(in_name) if re.search(r"\d", word)]
    in_name = in_name[max(numbered, default=0) + 1 :] if in_name[1:] else in_name
    folder = [word for word in words(spans.path.parent.name)[:1] if word.endswith("s")]
    for told in (words(spans.headings), in_name, folder):
        if any(re.fullmatch(STAGE, word) for word in told):
            return _STAGES
        if any(re.fullmatch(_NO_EVENTS, word) for word in told):
            return _OTHERS
        # A short word, such as `osa`, is likelier to describe the night than its marks.
        if kinds := [word for word in told if len(word) > 4 and meaning_of(word) in _KINDS]:
            return " ".join(kinds)
    return None


def _stage_names(path: Path, column: Column, part: FileContents) -> _Names:
    """Codes become `stage 4`. Only the presence of a 5 tells whether that is N3 or REM."""
    cells = [cell and re.sub(r"(?<=\d)\.0$", "", cell) for cell in _cells(column)]
    codes = {cell for cell in cells if cell and re.fullmatch(r"-?\d+", cell)}
    told = bids.levels(path, column.name)
    if codes and not told:
        told = {} if "0" not in codes else _CODES_WITH_STAGE_4 if "5" in codes else _CODES
        read_as = quoted(f"{code}={told[code]}" for code in sorted(codes) if code in told)
        if others := [one.name for one in bids.namesakes(path) if one not in bids.sidecars(path)]:
            part.warnings.append(
                f"{path.name}: the sidecar {quoted(others, most=3)} is named for other files."
            )
        part.warnings.append(
            f"{path.name}: the codes under '{column.name}' are read as "
            f"{read_as or 'unscored, since none is 0'}. "
            "If that is wrong, give each its meaning, as in --event 'rem=stage 5'."
        )
    part.meanings |= told | {f"stage {code}": told.get(code, "unscored") for code in codes}
    return [f"stage {cell}" if cell in codes else cell for cell in cells]
