"""Small files written field by field, so that a test can put any fault in them."""

from datetime import datetime, timedelta

import numpy as np

from sleepnet.io import discover

START = datetime(2024, 5, 30, 23, 58)


def read(path, **options):
    (source,) = discover(path)
    return source.read(**options)


def values(night, sensor):
    return night.signal(sensor).samples[:]


def spans(night):
    return [
        (round(event.onset_s, 3), round(event.duration_s, 3), str(event.kind))
        for event in night.scoring.respiratory_events
    ]


def warned(night, text):
    return any(text in warning for warning in night.warnings)


def write(path, content):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def channel(label, digital, *, each=1, unit="", physical=(-32768, 32767), span=(-32768, 32767)):
    """By default a stored integer is its own physical value."""
    return {
        "label": label,
        "unit": unit,
        "physical": physical,
        "span": span,
        "rows": np.reshape(digital, (-1, each)),
    }


def edf(
    path,
    channels=(),
    *,
    start=START,
    record_s=1,
    annotations=None,
    onsets=None,
    patient="X X X X",
    encoding="utf-8",
    **fields,
):
    """`annotations` are (onset, duration, text); `onsets` of the records make it EDF+D."""
    records = len(channels[0]["rows"]) if channels else 1
    blocks = [[row.astype("<i2").tobytes() for row in each["rows"]] for each in channels]
    channels = list(channels)
    if annotations is not None or onsets is not None:
        times = onsets if onsets is not None else np.arange(records) * record_s
        lists = [f"+{time:g}\x14\x14\x00".encode() for time in times]
        for onset, duration, text in annotations or ():
            lists[0] += f"{onset:+}\x15{duration}\x14{text}\x14\x00".encode(encoding)
        each = max(map(len, lists)) // 2 + 1
        blocks.append([text.ljust(2 * each, b"\x00") for text in lists])
        channels.append(channel("EDF Annotations", np.zeros(each), each=each))
    fixed = {
        "version": (0, 8),
        "patient": (patient, 80),
        "recording": ("", 80),
        "date": (f"{start:%d.%m.%y}", 8),
        "time": (f"{start:%H.%M.%S}", 8),
        "header_bytes": (256 * (len(channels) + 1), 8),
        "kind": ("EDF+D" if onsets is not None else "", 44),
        "records": (records, 8),
        "record_s": (record_s, 8),
        "count": (len(channels), 4),
    }
    cells = [(fields.get(name, value), width) for name, (value, width) in fixed.items()]
    for width, field in (
        (16, lambda c: c["label"]),
        (80, lambda c: ""),
        (8, lambda c: c["unit"]),
        (8, lambda c: c["physical"][0]),
        (8, lambda c: c["physical"][1]),
        (8, lambda c: c["span"][0]),
        (8, lambda c: c["span"][1]),
        (80, lambda c: ""),
        (8, lambda c: c["rows"].shape[1]),
        (32, lambda c: ""),
    ):
        cells += [(field(each), width) for each in channels]
    header = b"".join(str(value).encode(encoding).ljust(width) for value, width in cells)
    return write(path, header + b"".join(b"".join(record) for record in zip(*blocks, strict=True)))


def oximetry_edf(path, *, seconds=300, level=95, **options):
    return edf(path, [channel("SpO2", level - np.arange(seconds) % 2, unit="%")], **options)


def domino_signal(
    samples, *, kind="SPO2_Type", rate=4, start=START, stated=None, dates=True, unit="%"
):
    stamp = "%d.%m.%Y %H:%M:%S,%f" if dates else "%H:%M:%S,%f"
    lines = [
        f"Signal Type: {kind}",
        f"Start Time: {stated or format(start, '%d-%m-%Y %H:%M:%S')}",
        f"Sample Rate: {rate}",
        f"Length: {len(samples)}",
        f"Unit: {unit}",
        "",
        "Data:",
    ]
    for index, sample in enumerate(samples):
        lines.append(f"{format(start + timedelta(seconds=index / rate), stamp)[:-3]}; {sample}")
    return "\r\n".join(lines) + "\r\n"


def domino_scoring(rows, *, kind="Impuls", stated="5/30/2024 11:57:30 PM", unit="s"):
    name = r"FlowD\flow" if kind == "Impuls" else r"SchlafProfil\profil"
    head = [f"Signal ID: {name}", f"Start Time: {stated}", f"Unit: {unit}", f"Signal Type: {kind}"]
    return "\r\n".join([*head, "", *rows]) + "\r\n"


def nsrr(events):
    rows = "".join(
        f"<ScoredEvent><EventConcept>{name}</EventConcept><Start>{onset}</Start>"
        f"<Duration>{duration}</Duration></ScoredEvent>"
        for onset, duration, name in events
    )
    return f"<PSGAnnotation><ScoredEvents>{rows}</ScoredEvents></PSGAnnotation>"
