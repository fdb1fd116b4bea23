"""What the WFDB reader needs to know about Apnea-ECG: which records are one night or person."""

import re
from pathlib import Path

from sleepnet.recording import Facts

TABLE = "additional-information.txt"
RATE_HZ = 100
_SAME_RECORDING = {"c06": "c05"}
_NUMBER = r"\s+(\d+(?:\.\d+)?)"
_ROW = re.compile(rf"^([abcx]\d\d)(?:\s+\S+){{6}}{_NUMBER}{_NUMBER}\s+([MF]\s+\d+\s+\d+)", re.M)


def night_of(record: str) -> str | None:
    """`a01r` and `a01er` are further views of night `a01`. None for another database's record."""
    match = re.fullmatch(r"([abcx]\d\d)(e?r)?", record)
    return match[1] if match else None


def facts_of(night: str, table: Path | None) -> Facts:
    """Records with equal age, sex, height and weight are one person, named after the first."""
    rows = _ROW.findall(table.read_text(encoding="latin-1")) if table else []
    bodies = {record: (age, *body.split()) for record, _, age, body in rows}
    twin = _SAME_RECORDING.get(night, night)
    first = next((record for record, body in bodies.items() if body == bodies.get(twin)), twin)
    ahi, age = next(((float(r[1]), float(r[2])) for r in rows if r[0] == night), (None, None))
    return Facts(person=f"apnea-ecg-{first}", age=age, ahi=ahi)
