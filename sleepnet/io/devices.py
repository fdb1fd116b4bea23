"""Layouts that a file does not explain in a header row, and files that cannot be used.

A new device is an entry of `DEVICES`. Its patterns are regular expressions that ignore case.
"""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from pathlib import Path

from sleepnet.errors import SleepNetError
from sleepnet.io.naming.words import printable
from sleepnet.io.text.decoding import read_top
from sleepnet.recording import SENSORS, Signal


@dataclass(frozen=True)
class Device:
    """How to know a kind of file, and how to read it.

    Attributes:
        sign: Matches from the top of its text. If the file has no header row, the match ends above
            the first values, and its groups give the `rate` in Hz, the `start` as a Unix time or a
            date, any `clock` time apart from that, and the `columns` and the last ones' `kinds` as
            quoted lists, and those ones' `bits`.
        file: Matches its name.
        columns: Their names, if the text has none. `{}` is the last word of the file's name.
        time: Matches the heading of its time column.
        sensors: By sensor, patterns of a column's kind or heading, best first.
        full_scale: By sensor, the span in its unit of a converter with those `bits`, around 0.
        has_a_file_a_sensor: The last word of each file's name is its sensor, and not the night's.
        refusal: The cause and the remedy, if it cannot be used.
        holds_no_data: It only describes a recording.
    """

    sign: str
    file: str = r".*\.(csv|tsv|txt)"
    columns: Sequence[str] = ()
    time: str = ""
    sensors: Mapping[str, Sequence[str]] = field(default_factory=dict)
    full_scale: Mapping[str, float] = field(default_factory=dict)
    has_a_file_a_sensor: bool = False
    refusal: str = ""
    holds_no_data: bool = False


_START = r"(?:[^\d\n].*\n){0,5}?\W*(?P<start>1\d{9}|\d{4}-\d\d-\d\d[ T][\d:.]+)(?:[.,]0+)?"
_RATE = r"(?P<rate>[1-9]\d{0,2})(?:[.,]0+)?"
_END = r'[ \t\r",;]*\n'
_EMPATICA = rf"{_START}(?:\W+(?P=start)(?:[.,]0+)?)*{_END}\W*{_RATE}(?:\W+(?P=rate)[.,]?0*)*{_END}"
_OPENSIGNALS = r"\W*OpenSignals Text File Format.*\n\W*"
_SUMMARY = (
    "a summary by the minute or slower, which cannot show an apnea. Give SpO2, pulse or beats "
    "that were recorded every few seconds"
)

# The first that fits a file counts.
DEVICES = {
    "Git LFS": Device(
        r"version https://git-lfs\.github\.com/spec/",
        file=".*",
        refusal="a Git LFS pointer, and not the file itself. Run `git lfs pull`",
    ),
    "git-annex": Device(
        r"\S*/annex/objects/\S+\s*\Z",
        file=".*",
        refusal="a git-annex pointer, and not the file itself. Run `datalad get`",
    ),
    "A failed download": Device(
        r"\s*<(!doctype html|html)\b",
        file=r".*\.(edf|bdf|rec|dat|hea|mat|csv|tsv|txt|xml|zip|gz|wav|parquet)",
        refusal="a web page, and not the file itself. Download it again, signed in if need be",
    ),
    "Empatica E4's acceleration": Device(
        _EMPATICA,
        file=r".*acc\.csv",
        columns=[f"{{}}_{axis} (g/64)" for axis in "xyz"],
        has_a_file_a_sensor=True,
    ),
    "Empatica E4": Device(_EMPATICA, columns=["{}"], has_a_file_a_sensor=True),
    "Empatica E4's beats": Device(
        rf"{_START}\W+IBI{_END}", columns=["time_s", "IBI_s"], has_a_file_a_sensor=True
    ),
    "Empatica E4's notes": Device(
        r"(\s*1\d{9}\.\d+)*\s*\Z|\.csv files in this archive",
        file=r"(tags|ibi)\.csv|info\.txt",
        holds_no_data=True,
    ),
    "OpenSignals, of several devices": Device(
        rf'{_OPENSIGNALS}(?=.*"column".*"column")',
        refusal="several devices in one file. Export a file for each from OpenSignals",
    ),
    "OpenSignals": Device(
        rf'{_OPENSIGNALS}(?=.*"sampling rate": *(?P<rate>[1-9]\d*(?:\.\d+)?))'
        r'(?=.*"column": *\[(?P<columns>.*?)\])(?=.*"sensor": *\[(?P<kinds>.*?)\])?'
        r'(?:(?=.*"convertedValues": *1)|(?=.*"resolution": *\[(?P<bits>.*?)\]))?'
        r'(?=.*"date": *"(?P<start>.*?)")?(?=.*"time": *"(?P<clock>.*?)")?.*\n\W*EndOfHeader.*\n',
        sensors={"ecg": ["ecg.*"], "thorax": ["resp.*|rip|pzt.*"], "ppg": ["bvp.*"]},
        full_scale={"ecg": 3.0},
    ),
    "Shimmer": Device(
        r"(.*\n){0,3}.*_Timestamp\w*_CAL\b",
        time=r".*_Timestamp\w*_CAL",
        sensors={
            "ecg": [".*_ECG_LL-RA_.*_CAL", ".*_ECG_(LA-RA|LL-LA|Vx-RL)_.*_CAL"],
            "thorax": [".*_ECG_RESP_.*_CAL"],
            "ppg": [".*_PPG_.*CAL"],
            "acc": [f".*_Accel_{kind}_{axis}_CAL" for kind in ("LN", "WR") for axis in "XYZ"],
        },
    ),
    "Withings": Device(r"\W*start\W+duration\W+value\W*\n.*\[", refusal=_SUMMARY),
    "Sleep as Android": Device(r"\W*Id\W+Tz\W+From\W+To\W+Sched\b", refusal=_SUMMARY),
    "Fitbit, Oura and Whoop": Device(
        r"(Sleep\W*\n)?(?=(.*?[,;\t]){4})(?!.*\d{4})"
        r".*(Minutes.?Asleep|Sleep.?Score|Total.?Sleep.?Duration|Cycle.?start.?time)",
        refusal=_SUMMARY,
    ),
    "Apple Health": Device(r"(.*\n){0,3}.*<(!DOCTYPE )?HealthData\b", r".*\.xml", refusal=_SUMMARY),
}


@dataclass(frozen=True)
class DeviceFile:
    """A file of a known layout, and what its top says."""

    path: Path
    device: Device
    top: re.Match[str]

    @property
    def night(self) -> str:
        """The name that it shares with its night's other files."""
        if not self.device.has_a_file_a_sensor:
            return self.path.stem
        return re.sub(r"[\W_]*[^\W_]*$", "", self.path.stem) or self.path.parent.name

    @property
    def columns(self) -> list[str]:
        """Empty if the file has a header row."""
        word = "".join(re.findall(r"[^\W_]+", self.path.stem)[-1:])
        return self._listed("columns") or [name.format(word) for name in self.device.columns]

    @property
    def rate_hz(self) -> float | None:
        return float(rate) if (rate := self._told("rate")) else None

    @property
    def unix_start_s(self) -> float:
        return float(start) if (start := self._told("start")).isdigit() else 0.0

    @property
    def start(self) -> datetime | None:
        fields = re.findall(r"\d+(?:\.\d+)?", f"{self._told('start')} {self._told('clock')}")
        with suppress(ValueError, OverflowError):
            year, month, day, hour, minute, second = fields
            moment = datetime(int(year), int(month), int(day), int(hour), int(minute))
            return moment + timedelta(seconds=float(second))
        return None

    def preferred(self, labels: Sequence[str]) -> dict[str, list[str]]:
        """By sensor, the labels of the columns that the device gives it."""
        kinds = dict(zip(reversed(labels), reversed(self._listed("kinds")), strict=False))
        return {
            sensor: found
            for sensor, patterns in self.device.sensors.items()
            if (found := [x for p in patterns for x in labels if fits(p, kinds.get(x, x))])
        }

    def calibrated(self, signals: Sequence[Signal]) -> list[Signal]:
        """With a converter's counts in their sensor's unit."""
        listed = map(int, reversed(re.findall(r"\b\d\d?\b", self._told("bits"))))
        bits = dict(zip(reversed(self.columns), listed, strict=False))
        signals = list(signals)
        for sensor, span in self.device.full_scale.items():
            for at, one in enumerate(signals):
                if one.label in bits and one.label in self.preferred(self.columns).get(sensor, ()):
                    samples = (one.samples[:] / 2 ** bits[one.label] - 0.5) * span
                    signals[at] = replace(one, unit=SENSORS[sensor].unit, samples=samples)
        return signals

    def _told(self, group: str) -> str:
        return self.top.groupdict().get(group) or ""

    def _listed(self, group: str) -> list[str]:
        return [printable(name) for name in re.findall(r'"(.*?)"', self._told(group))]


def fits(pattern: str, text: str) -> bool:
    return bool(re.fullmatch(pattern, text, re.IGNORECASE))


def device_file(path: Path) -> DeviceFile | None:
    """None if no entry of `DEVICES` fits, or the file cannot be opened."""
    with suppress(OSError):
        text = read_top(path)
        for device in DEVICES.values():
            if fits(device.file, path.name) and (top := re.match(device.sign, text, re.I)):
                return DeviceFile(path, device, top)
    return None


def refuse_known(path: Path) -> None:
    """Raise if the file is of a kind that cannot be used."""
    if (known := device_file(path)) and known.device.refusal:
        raise SleepNetError(f"{path}: {known.device.refusal}.")
