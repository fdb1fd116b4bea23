"""Which files of signals are one night: those of one name, and those that their clocks connect.

Files in one folder are one night if:

- they have the same name apart from a part number or a sensor, and no pause of over 3 hours;
- their BIDS names differ only in the modality or the `recording-`;
- they are DOMINO's, in that folder or in its `Raw data` and `Analysed data`;
- one device stopped and started again within 3 hours, and the patient's code or birthday is the
  same, the names differ only in a timestamp, or they are sheets of one workbook;
- one device went on within 5 minutes under the next number, as in `rec_2` but not `patient_2`;
- they are tables without a clock, numbered like that, whose seconds go on within a minute;
- several devices ran together for over half of the shorter recording, and either share no sensor or
  have the folder to themselves. Names such as `p1_ring` and `p2_strap` are two people's.

Files whose patients differ are never joined. Joining by the clock needs dates or Unix times, and is
not done where two files of one format record the same sensor at once, as with several beds.
"""

import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import datetime
from itertools import combinations, count
from pathlib import Path

from sleepnet.io import bids
from sleepnet.io.clock import EARLIEST_UNIX_S, STAMP, is_dated
from sleepnet.io.file_contents import Entry
from sleepnet.io.naming.channel_names import sensors_among
from sleepnet.io.naming.series import in_order, series_of
from sleepnet.io.naming.words import squeezed

_LONGEST_PAUSE_S = 3 * 3600
_SHORT_PAUSE_S = 300  # in which no device moves to another sleeper
_CLOCK_SLACK_S = 5
_UNIX_AXIS_S = 1e12  # far from every date, since Unix time has no local time of day
_MOST_FILES_A_NIGHT = 200


@dataclass(eq=False)
class Group:
    """The files of one night, so far."""

    entries: list[Entry]
    notes: list[str] = field(default_factory=list)
    unread: list[Entry] = field(default_factory=list)

    @property
    def folder(self) -> Path:
        return self.entries[0].folder

    @property
    def names(self) -> list[str]:
        measured = [entry for entry in self.entries if not entry.is_scoring]
        return list(dict.fromkeys(entry.name for entry in measured or self.entries))

    @property
    def recording_names(self) -> set[str]:
        return {recording_name(entry) for entry in self.entries if not entry.is_scoring} - {""}

    @property
    def span(self) -> tuple[float, float] | None:
        spans = [span for e in self.entries if not e.is_scoring and (span := span_of(e))]
        spans = [span for span in spans if span[0] < _UNIX_AXIS_S] or spans
        return (min(s[0] for s in spans), max(s[1] for s in spans)) if spans else None


def span_of(entry: Entry) -> tuple[float, float] | None:
    """First and last moment in seconds, if the file has a date or Unix times."""
    if entry.origin_s > EARLIEST_UNIX_S:
        return _UNIX_AXIS_S + entry.origin_s, _UNIX_AXIS_S + entry.origin_s + entry.duration_s
    if entry.start is None or not is_dated(entry.start):
        return None
    first = (entry.start - datetime.min).total_seconds()
    return first, first + entry.duration_s


def overlap_s(one: tuple[float, float] | None, other: tuple[float, float] | None) -> float:
    """Negative for the gap between two spans."""
    return min(one[1], other[1]) - max(one[0], other[0]) if one and other else -float("inf")


def group_signals(entries: Iterable[Entry], *, across_devices: bool) -> list[Group]:
    named: dict[tuple[Path, str, int], list[Group]] = defaultdict(list)
    for entry in entries:
        namesakes = (named[entry.folder, recording_name(entry), n] for n in count())
        own = next(one for one in namesakes if not _holds_another_person(one, entry))
        own.append(Group([entry]))
    by_folder: dict[Path, list[Group]] = defaultdict(list)
    for (folder, *_), files in named.items():
        timed = [file for file in files if file.span and file.entries[0].start]
        timed = timed or [file for file in files if file.span]
        sessions = _sessions(timed) or [[]]
        sessions[0] += [file for file in files if file not in timed]
        by_folder[folder] += [Group([file.entries[0] for file in each]) for each in sessions]
    nights = []
    for groups in by_folder.values():
        nights += _continued([group for group in groups if not group.span])
        for session in _sessions(groups):
            is_whole_folder = across_devices and len(session) == len(groups)
            nights += _connect(session, across_devices=across_devices, is_alone=is_whole_folder)
    return nights


def _continued(groups: list[Group]) -> list[Group]:
    """Join numbered tables without a clock whose seconds go on, as a workbook's sheets may."""
    runs: list[list[Group]] = []
    for group in sorted(groups, key=lambda group: in_order(group.entries[0].name)):
        if runs:
            a, b = runs[-1][-1].entries[0], group.entries[0]
            is_alike = len({(x.format, x.sensors, series_of(x.name)) for x in (a, b)}) == 1
            if is_alike and a.duration_s and 0 < b.origin_s - a.origin_s - a.duration_s < 60:
                runs[-1].append(group)
                continue
        runs.append([group])
    return [*map(_merged, runs)]


def recording_name(entry: Entry) -> str:
    """Without what tells one recording's files apart, as `_acc` does in `p01_acc`.

    That is a last word which is one of the table's sensors or channels, or all after a timestamp.
    """
    if entry.format == "signal_table":
        stamp, last = STAMP.search(entry.name), re.search(r"(^|[\W_]+)[^\W_]+$", entry.name)
        for at in ([stamp.end()] if stamp else []) + ([last.start()] if last else []):
            word = squeezed(entry.name[at:])
            named = {word, word[:3]} | sensors_among([entry.name[at:]])  # as for `accelerometer`
            if named & entry.sensors or (entry.sensors and word in map(squeezed, entry.labels)):
                return entry.name[:at]
    return bids.recording_of(entry.name)


def _holds_another_person(files: list[Group], entry: Entry) -> bool:
    return any(file.entries[0].subject.contradicts(entry.subject) for file in files)


def _sessions(groups: list[Group]) -> list[list[Group]]:
    """The dated groups in order of time, split at each long pause."""
    sessions: list[list[Group]] = []
    end = -float("inf")
    dated = [(span, group) for group in groups if (span := group.span)]
    for (first, last), group in sorted(dated, key=lambda pair: pair[0]):
        if first > end + _LONGEST_PAUSE_S:
            sessions.append([])
        sessions[-1].append(group)
        end = max(end, last)
    return sessions


def _connect(session: list[Group], *, across_devices: bool, is_alone: bool) -> list[Group]:
    if len(session) > _MOST_FILES_A_NIGHT:
        return session
    pairs = [
        (one, other, a, b)
        for one, other in combinations(session, 2)
        for a in one.entries
        for b in other.entries
        if a.sensors and b.sensors and span_of(a) and span_of(b)
    ]
    if any(_are_two_people(a, b) for _, _, a, b in pairs):
        return session  # several beds, or dates that were made alike: the clock tells nothing
    night_of = {group: group for group in session}
    for one, other, a, b in pairs:
        may_join = across_devices or a.format == b.format
        if may_join and (_goes_on(a, b) or _accompanies(a, b, is_alone=is_alone)):
            kept, merged = night_of[one], night_of[other]
            night_of = {g: kept if night is merged else night for g, night in night_of.items()}
    for one, other, a, b in pairs:
        if night_of[one] is not night_of[other] and _may_go_on(a, b):
            one.notes.append(_apart_from(b))
            other.notes.append(_apart_from(a))
    members = defaultdict(list)
    for group, night in night_of.items():
        members[night].append(group)
    return [_merged(groups) for groups in members.values()]


def _merged(groups: list[Group]) -> Group:
    night = Group([entry for group in groups for entry in group.entries])
    night.notes += [note for group in groups for note in group.notes]
    if len(groups) > 1:
        files = ", ".join(entry.path.name for entry in night.entries)
        night.notes.append(f"Joined by their clock times: {files}.")
    return night


def _are_two_people(a: Entry, b: Entry) -> bool:
    if overlap_s(span_of(a), span_of(b)) <= _CLOCK_SLACK_S:
        return False
    is_same_device = a.format == b.format and bool(a.sensors & b.sensors)
    return is_same_device or a.subject.contradicts(b.subject)


def _may_go_on(a: Entry, b: Entry) -> bool:
    """Whether one kind of device recorded both, with nothing to say that the patients differ."""
    is_alike = (a.format, a.sensors, a.subject) == (b.format, b.sensors, b.subject)
    return is_alike and -overlap_s(span_of(a), span_of(b)) <= _LONGEST_PAUSE_S


def _goes_on(a: Entry, b: Entry) -> bool:
    """Whether there is evidence that one recording stopped and started again."""
    is_known = bool(a.subject.code) or a.subject.has_birthday
    is_known |= a.files[0] == b.files[0] and a.files[0].suffix.lower() != ".zip"  # two sheets
    is_next = series_of(a.name) == series_of(b.name)
    is_next &= -overlap_s(span_of(a), span_of(b)) <= _SHORT_PAUSE_S
    is_series = STAMP.sub("", a.name) == STAMP.sub("", b.name)
    return _may_go_on(a, b) and (is_known or is_series or is_next)


def _apart_from(other: Entry) -> str:
    """It does not name the other file, whose name may be another patient's."""
    return (
        f"Another {other.path.suffix} file here is within 3 hours of this night, and is not joined "
        "to it: nothing says that it is the same person's. If it is, name the two NAME_part1 and "
        "NAME_part2."
    )


def _accompanies(a: Entry, b: Entry, *, is_alone: bool) -> bool:
    """Whether two devices ran together. If both have a sensor, only in a folder of their own."""
    together = overlap_s(span_of(a), span_of(b)) > min(a.duration_s, b.duration_s) / 2
    (mine, my_number), (theirs, their_number) = map(_numbered, (a.name, b.name))
    are_numbered_apart = mine == theirs and len({my_number, their_number} - {None}) == 2
    return together and not are_numbered_apart and (is_alone or not a.sensors & b.sensors)


def _numbered(name: str) -> tuple[str, int | None]:
    """`P07_ring` gives p and 7. A date, or a channel's number, is not a person's."""
    pattern = r"(?!ch|sig|dev|sensor)([a-z]*)[-_ ]?(\d{1,6})(?![-._]?\d)"
    found = re.match(pattern, STAMP.sub("", name).lower())
    return (found[1], int(found[2])) if found else ("", None)
