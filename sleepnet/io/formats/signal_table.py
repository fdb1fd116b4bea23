"""Tables with one row per sample, beat or reading: plain CSV, and devices' exports.

Without a header row, the columns are called `column 1`, `column 2` and so on. A table with several
people in it is refused. So is SpO2 or pulse at over 512 Hz, as a fault in the times, unless a
faster sensor or a voltage has the same rate. A column of marks among the samples is named in a
warning, and is not read as scoring.

Polar Sensor Logger's `ECG`, `HR`, `RR` and `PPI` files are one night. The phone stamps whole
packets, so ECG is timed by the sensor's clock, and beats by their intervals. The quality flags of
`PPI` are not used.
"""

import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from sleepnet.errors import SleepNetError
from sleepnet.io.devices import DeviceFile, device_file, fits
from sleepnet.io.file_contents import Entry, FileContents
from sleepnet.io.manifest import lists_people
from sleepnet.io.naming.channel_choice import TIME_CHANNEL, is_labelled
from sleepnet.io.naming.channel_names import sensors_among, split_unit
from sleepnet.io.naming.event_names import meaning_of
from sleepnet.io.naming.words import quoted, squeezed, words
from sleepnet.io.text.columns import intervals_among, milliseconds, read_readings, sensor_in
from sleepnet.io.text.decoding import first_lines, read_ends, read_utf8
from sleepnet.io.text.long_table import by_kind
from sleepnet.io.text.numbers import numbers
from sleepnet.io.text.rows import timeline
from sleepnet.io.text.table import (
    DATE,
    Column,
    Header,
    find_header,
    header_above_values,
    index_of,
    is_named,
    read_columns,
    refuse_several_people,
    separators_in,
    with_tabs_for_spaces,
)
from sleepnet.io.text.time_column import TIME, TimeColumn, choose_time, irregularity
from sleepnet.io.text.times import Times, seconds_per_unit
from sleepnet.recording import EventKind

_RATE = re.compile(r"(?i)(?=.*[1-9])(\d*\.?\d+) ?hz")


def glance(path: Path) -> Entry | None:
    data, known = with_tabs_for_spaces(read_ends(path)), device_file(path)
    header, clock = _header(data, known), None
    names = header.names if header else []
    try:
        columns = read_columns(path, data, header) if header else []
        clock = _clock(columns, {}, known)
        kinds = clock and by_kind([one for one in columns if one not in clock.used])
        names = [column.name for column in kinds or columns]
    except SleepNetError:
        pass  # the fault is reported when the file is read
    sensors = sensors_among(names).union(_preferred(path, names, known))
    is_regular = clock and irregularity(clock.times) < 0.2 and len(clock.times.seconds) > 20
    if not (sensors or known or is_regular) and _is_not_a_recording(path, data):
        return None
    name = known.night if known else path.stem
    entry = Entry("signal_table", path, name, path.parent, sensors=sensors, labels=tuple(names))
    if clock is None or not len(seconds := clock.times.seconds[np.isfinite(clock.times.seconds)]):
        return entry
    # Rows without times of their own can only be counted in the part that was read.
    scale = max(1, path.stat().st_size // len(data)) if known and known.rate_hz else 1
    return replace(
        entry,
        start=clock.times.start,
        origin_s=0.0 if clock.times.start else clock.times.origin_s + float(seconds.min()),
        duration_s=float(np.ptp(seconds)) * scale,
    )


def _preferred(path: Path, names: list[str], known: DeviceFile | None) -> dict[str, list[str]]:
    """A device's own labels. In a file named for a sensor, so are x, y and z, or `value`."""
    preferred = known.preferred(names) if known else {}
    plain = {squeezed(split_unit(name)[0]): name for name in names}
    if {"x", "y", "z"} <= plain.keys() and any(w.startswith("acc") for w in words(path.stem)):
        return {"acc": [plain[axis] for axis in "xyz"]} | preferred
    if (
        "value" in plain
        and not plain.keys() & {"type", "kind", "name"}
        and not sensors_among(names)
    ):
        return {one: [plain["value"]] for one in sensors_among(words(path.stem)[-1:])} | preferred
    return preferred


def _header(data: bytes, known: DeviceFile | None) -> Header | None:
    """A row that names time and a sensor; failing that, whichever stands above the values."""

    def is_timed(names: list[str]) -> bool:
        is_data = any(re.match(r"[-\d]", name) for name in names)  # as in `Date,2025-03-06`
        return len(names) > 1 and not is_data and index_of(names, f"{TIME}|{DATE}") is not None

    if known and (time := known.device.time):
        return find_header(data, lambda names: any(fits(time, name) for name in names))
    if known and known.columns:
        above = known.top[0].count("\n")
        below = enumerate(first_lines(data, above + 20)[above:], above)
        above, row = next(((at, x) for at, x in below if re.match(r'"?-?\d', x)), (above, ""))
        has_one_cell = not known.columns[1:] and not row.endswith(",")  # with a decimal comma
        return Header(known.columns, ";" if has_one_cell else separators_in(row)[0], above)
    return (
        find_header(data, lambda names: is_timed(names) and bool(sensors_among(names)))
        or header_above_values(data)
        or find_header(data, lambda names: is_timed(names) or sensors_among(names) == {"rr"})
    )


def _is_not_a_recording(path: Path, data: bytes) -> bool:
    """Whether a file is prose, stages or a list of people, rather than a damaged recording."""
    lines = first_lines(data, 50)
    if len(lines) > 20 and all(re.fullmatch(r"-?\d?|\D\w{0,4}", line) for line in lines[1:]):
        return True  # a stage on each line
    if path.suffix.lower() not in (".csv", ".tsv"):
        is_numbers = len(lines) > 20 and not re.search(r"[A-Za-z]{3}", "".join(lines[1:]))
        return not is_numbers and not sensors_among(words(path.stem)[:1])
    cells = re.split(r"[,;\t\n]", re.sub(r"(?i)\b(true|false)\b", "0", "\n".join(lines[1:])))
    wordy = sum(cell.isprintable() and bool(re.search(r"[A-Za-z]{2}", cell)) for cell in cells)
    is_words = wordy > len(cells) / 5 or (any(lines) and not re.search(rb"\d", data))
    is_words &= "\ufffd".encode() not in data
    return is_words or lists_people(data)


def read(entry: Entry) -> FileContents:
    path, wanted, part = entry.path, dict(entry.channels), FileContents()
    data, known = with_tabs_for_spaces(read_utf8(path)), device_file(path)
    header = _header(data, known)
    columns = read_columns(path, data, header) if header else []
    refuse_several_people(columns)
    if (clock := _clock(columns, wanted, known)) is None:
        raise SleepNetError(
            f"{path}: no header row with a time column and a sensor. Name the columns as in "
            "time_s,spo2,pulse or time_s,rr_ms, or give --channel time=LABEL or time=1Hz."
        )
    is_counted = bool(_RATE.fullmatch(wanted.get(TIME_CHANNEL, "")))
    if is_counted or TIME_CHANNEL in _chosen(columns, wanted):
        part.chosen.add(TIME_CHANNEL)
    _refuse_second_header(columns, clock)
    line = timeline(clock.column, clock.times, part.warnings)
    columns = [column for column in columns if column not in clock.used]
    columns = (kinds := by_kind(columns)) or columns
    part.preferred = _preferred(path, [column.name for column in columns], known)
    chosen = _chosen(columns, {key: labels[0] for key, labels in part.preferred.items()} | wanted)
    read_readings(clock.column, line, columns, chosen, part, is_long=bool(kinds))
    part.signals = known.calibrated(part.signals) if known else part.signals
    sensors = sensors_among([signal.label for signal in part.signals])
    if not part.beats and not any(np.isfinite(one.samples[:]).any() for one in part.signals):
        _refuse_words([column for column in columns if sensor_in(column)])
    if not part.signals and not part.beats:
        raise SleepNetError(f"{path}: no column of numbers beside the time. Export it again.")
    if part.signals and not (is_counted or known):
        _check_unit(clock, max(signal.rate_hz for signal in part.signals), sensors)
    if marked := [column.name for column in columns if _holds_scoring(column)]:
        part.warnings.append(
            f"{path.name}: {quoted(marked)} is not read as scoring. Save it as "
            f"{entry.name}_events.csv, with onset_s,duration_s,event."
        )
    if not (
        part.beats
        or chosen
        or sensors
        or entry.sensors
        or (known and known.device.has_a_file_a_sensor)
    ):
        part.warnings.append(
            f"{path.name}: no column names a sensor. Say which is which with "
            "--channel SENSOR=LABEL."
        )
    return part


def _clock(
    columns: list[Column], wanted: Mapping[str, str], known: DeviceFile | None
) -> TimeColumn | None:
    """The rows' times: from a stated rate, a column, or the sum of the beat intervals."""
    if not columns:
        return None
    chosen = _chosen(columns, wanted)
    time, intervals = chosen.pop(TIME_CHANNEL, None), intervals_among(columns, chosen)
    rr_ms = milliseconds(intervals, []) if intervals else np.empty(0)
    lines = columns[0].lines
    if known and known.device.time:
        time = time or next((one for one in columns if fits(known.device.time, one.name)), None)
    if rate := _RATE.fullmatch(wanted.get(TIME_CHANNEL, "")):
        clock = TimeColumn(columns[0], Times((lines - lines[:1]) / float(rate[1])), [])
    elif known and known.rate_hz:
        clock = TimeColumn(columns[0], Times(np.arange(len(lines)) / known.rate_hz), [])
    else:
        free = (one for one in columns if one not in chosen.values())
        found = choose_time(
            [one for one in free if one is time or not sensor_in(one)],
            chosen=time,
            intervals_s=rr_ms / 1000 if 2 * np.isfinite(rr_ms).sum() > len(lines) else None,
        )
        if found is None:
            if not intervals or ("rr" not in chosen and _may_be_sampled(columns, intervals)):
                return None
            counts = [one for one in columns if one.is_blank and one not in chosen.values()]
            found = TimeColumn(intervals, Times(np.nancumsum(rr_ms) / 1000), counts)
        clock = found
    if known and known.columns:
        times = replace(clock.times, start=known.start, origin_s=known.unix_start_s)
        return replace(clock, times=times)
    return clock


def _may_be_sampled(columns: list[Column], intervals: Column) -> bool:
    """Whether other columns suggest evenly spaced rows, and not a row for each beat."""
    others = [column for column in columns if column is not intervals and column.cells.count()]
    steps = [np.diff(numbers(column)[0]) for column in others]
    may_be_time = any((each > 0).all() and (each != 1).any() for each in steps)
    return may_be_time or any(map(sensor_in, others))


def _refuse_second_header(columns: list[Column], clock: TimeColumn) -> None:
    """Below it the columns mean something else. One that repeats the first is already gone."""
    for row in np.flatnonzero(np.isnan(clock.times.seconds[:-2]))[:20].tolist():
        cells = [column.cells[row] or "" for column in columns]
        if row and sensors_among(cells) and index_of(cells, f"{TIME}|{DATE}") is not None:
            raise SleepNetError(
                f"{clock.column.path}, line {clock.column.lines[row]}: a second header, with other "
                "columns. Save the two tables as NAME_part1 and NAME_part2."
            )


def _refuse_words(sensors: list[Column]) -> None:
    for column in sensors:
        if len(faults := numbers(column)[1]):
            problem = f"under '{column.name}' is not a number"
            raise column.error(faults[0], problem, "No column has a reading, so export it again.")


def _check_unit(clock: TimeColumn, rate_hz: float, sensors: frozenset[str]) -> None:
    """Refuse times without a unit whose steps look like milliseconds, not seconds."""
    if clock.times.start or seconds_per_unit(clock.column):
        return
    if 1 / rate_hz in (250, 500, 1000, 2000, 4000) or (rate_hz <= 1 and sensors == {"ecg"}):
        raise SleepNetError(
            f"{clock.column.path}: '{clock.column.name}' steps by {1 / rate_hz:g}, which is "
            "unlikely to be seconds. Put its unit in its heading, as in time_ms."
        )


def _holds_scoring(column: Column) -> bool:
    """Whether a column holds events or stages, by its heading or by the names in it."""
    sample = column.cells.drop_nulls().head(5000).unique().head(20).to_list()
    meanings = map(meaning_of, [column.name, *(cell for cell in sample if len(cell) > 4)])
    is_marks = any(isinstance(one, EventKind) and one is not EventKind.OTHER for one in meanings)
    return not sensor_in(column) and (is_marks or is_named(column.name, r"(sleep)?stage|hypnogram"))


def _chosen(columns: list[Column], channels: Mapping[str, str]) -> dict[str, Column]:
    """The columns that the user named with `--channel`, by sensor."""
    return {
        sensor: column
        for sensor, label in channels.items()
        for column in reversed(columns)
        if column.name and is_labelled(column.name, label)
    }
