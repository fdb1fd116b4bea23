"""Scoring as XML: NSRR's, Compumedics Profusion's and Philips Alice's RML."""

import math
import re
from collections.abc import Iterator
from pathlib import Path
from xml.etree.ElementTree import ParseError

from sleepnet.errors import SleepNetError
from sleepnet.io import limits
from sleepnet.io.file_contents import UNNAMED, UNTIL_THE_END, Entry, FileContents, Mark
from sleepnet.io.naming.event_names import meaning_of
from sleepnet.io.naming.words import printable, squeezed, words
from sleepnet.io.text.decoding import read_ends, read_utf8
from sleepnet.recording import EventKind

_ROOTS = rb"<(\w+:)?(PSGAnnotation|CMPStudyConfig|PatientStudy)\b"
_PROFUSION_STAGES = {"0": "Wake", "1": "N1", "2": "N2", "3": "N3", "4": "N4", "5": "REM"}
# What Profusion's spare tag `Unsure` means, by how NSRR's file names begin. Each is from the
# "Polysomnography introduction" in its cohort's documentation. SHHS, CFS and SOF give none.
_UNSURE = {
    "abc-baseline": "Hypopnea",
    "abc-month": "Hypopnea",
    "ccshs-trec": "Hypopnea",
    "chat-baseline": "Mixed apnea",
    "chat-followup": "Mixed apnea",
    "chat-nonrandomized": "Mixed apnea",
    "mesa-sleep": "Hypopnea",
    "mros-visit": "Hypopnea",
}
_RECORDS = ("ScoredEvent", "Event", "Stage", "SleepStage", "EpochLength")
_Record = tuple[str, tuple[str, ...], dict[str, str]]  # tag, ancestors, attributes and children


def glance(path: Path) -> Entry | None:
    head = read_ends(path)
    is_scoring = re.search(_ROOTS, head) or path.suffix.lower() == ".rml"
    if not is_scoring and head.strip() and b"<!ENTITY" not in head:
        return None
    name = re.sub(r"(?i)\.(edf|rec)$", "", path.stem)  # Profusion writes `night.edf.XML`
    return Entry("scoring_xml", path, name, path.parent, is_scoring=True)


class _Collector:
    """A parser target that keeps only the records of interest, and so builds no tree."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.records: list[_Record] = []
        self.open: list[tuple[str, dict[str, str], list[str]]] = []
        self.elements = 0

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        self.open.append((tag.rpartition("}")[2], attributes, []))
        self.elements += 1
        limits.check_count(self.path, len(self.open), limits.DEEPEST_XML, "levels of nesting")
        limits.check_count(self.path, self.elements, limits.MOST_XML_ELEMENTS, "elements")

    def data(self, text: str) -> None:
        self.open[-1][2].append(text)

    def end(self, _: str) -> None:
        tag, fields, texts = self.open.pop()
        fields[""] = "".join(texts).strip()
        if tag in _RECORDS:
            self.records.append((tag, tuple(name for name, _, _ in self.open), fields))
        elif self.open:
            self.open[-1][1].setdefault(tag, fields[""])


def read(entry: Entry) -> FileContents:
    records = _records(entry.path)
    marks = list(_events(entry.path, records))
    is_scored = any(isinstance(meaning_of(mark.name), EventKind) for mark in marks)
    part = FileContents(marks=[*marks, *_stages(entry.path, records)], scores_breathing=is_scored)
    _explain_unsure(entry.path, part)
    return part


def _explain_unsure(path: Path, part: FileContents) -> None:
    names = [mark.name for mark in part.marks if squeezed(mark.name.split("|")[0]) == "unsure"]
    file_name = "-".join(words(path.name))
    prefix = next((prefix for prefix in _UNSURE if file_name.startswith(prefix)), None)
    if names and prefix:
        part.meanings = dict.fromkeys(names, _UNSURE[prefix])
        part.warnings.append(
            f"{path.name}: {len(names)} mark(s) named 'Unsure' are read as '{_UNSURE[prefix]}', "
            f"as the NSRR documents for {prefix.split('-')[0].upper()}."
        )


def _records(path: Path) -> list[_Record]:
    from defusedxml import DefusedXmlException
    from defusedxml.ElementTree import XMLParser

    data = read_utf8(path, limit=limits.LARGEST_SCORING_BYTES).strip()
    collector = _Collector(path)
    try:
        parser = XMLParser(target=collector, encoding="utf-8")
        parser.feed(data)
        parser.close()
    except DefusedXmlException:
        raise SleepNetError(f"{path}: XML entities are not read. Export it without them.") from None
    except ParseError as error:
        raise SleepNetError(f"{path}: damaged XML ({error}). Export it again.") from None
    if not re.search(_ROOTS, data):
        raise SleepNetError(f"{path}: not NSRR, Profusion or Alice scoring. Export one of those.")
    return collector.records


def _events(path: Path, records: list[_Record]) -> Iterator[Mark]:
    for tag, _, fields in records:
        if tag in ("ScoredEvent", "Event") and "Start" in fields:
            name = fields.get("EventConcept") or fields.get("Name") or fields.get("Type")
            length_s = _seconds(path, fields.get("Duration") or "0")
            yield Mark(_seconds(path, fields["Start"]), length_s, printable(name or UNNAMED))
        elif tag == "ScoredEvent":
            raise SleepNetError(f"{path}: an event has no Start. Export it again.")


def _stages(path: Path, records: list[_Record]) -> Iterator[Mark]:
    epoch_s = next((_seconds(path, f[""]) for tag, _, f in records if tag == "EpochLength"), 30)
    codes = (fields[""] for tag, _, fields in records if tag == "SleepStage")
    for index, code in enumerate(codes):
        yield Mark(index * epoch_s, epoch_s, _PROFUSION_STAGES.get(code, "unscored"))
    # Alice marks only the changes, and may hold its own staging beside the scorer's.
    changes = [(above, fields) for tag, above, fields in records if tag == "Stage"]
    by_scorer = [fields for above, fields in changes if "MachineStaging" not in above]
    chosen = by_scorer or [fields for _, fields in changes]
    onsets = sorted((_seconds(path, f.get("Start", "")), f.get("Type", "")) for f in chosen)
    for index, (onset_s, name) in enumerate(onsets):
        is_last = index + 1 == len(onsets)
        yield Mark(onset_s, UNTIL_THE_END if is_last else onsets[index + 1][0] - onset_s, name)


def _seconds(path: Path, text: str) -> float:
    try:
        seconds = float(text.replace(",", "."))
    except ValueError:
        seconds = math.nan
    if not 0 <= seconds <= limits.LONGEST_S:
        raise SleepNetError(
            f"{path}: '{printable(text)[:20]}' is not a time in seconds, up to 7 days. Correct it."
        )
    return seconds
