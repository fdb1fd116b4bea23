"""Beats and derived respiration against real references: `python -m benchmarks.ecg`."""

import numpy as np
import wfdb
from wfdb.processing import compare_annotations

from benchmarks.data import dataset
from sleepnet.cli.console import print_table
from sleepnet.recording import Signal
from sleepnet.signals.beats import find_beats
from sleepnet.signals.edr import derive_respiration

_TOLERANCE_S = 0.15


def beat_agreement(record: str, *, lead: int, sign: int) -> tuple[int, float, float]:
    """The cardiologists' count of beats, and our sensitivity and precision."""
    ecg, marks = wfdb.rdrecord(record), wfdb.rdann(record, "atr")
    marked = marks.sample[np.isin(marks.symbol, ["N", "A", "V"])]
    beats = find_beats(Signal("ECG", "ecg", ecg.fs, "mV", sign * ecg.p_signal[:, lead]))
    found = np.round(beats.time_s * ecg.fs).astype(int)
    match = compare_annotations(marked, found, round(_TOLERANCE_S * ecg.fs))
    return len(marked), match.sensitivity, match.positive_predictivity


def respiration_correlation(record: str) -> float:
    """Pearson's r with the RESP channel, over the whole record, unfiltered and with no lag."""
    stored = wfdb.rdrecord(record, channel_names=["MCL1", "RESP"], smooth_frames=False)
    lead, measured = stored.e_p_signal
    ecg_hz, measured_hz = (stored.fs * each for each in stored.samps_per_frame)
    ecg = Signal("MCL1", "ecg", ecg_hz, "mV", lead)
    edr = derive_respiration(ecg, find_beats(ecg))
    derived = edr.samples[:]
    clock = np.arange(len(derived)) / edr.rate_hz
    measured = np.interp(clock, np.arange(len(measured)) / measured_hz, measured)
    known = np.isfinite(derived + measured)
    return float(np.corrcoef(derived[known], measured[known])[0, 1])


def main() -> None:
    folder, rows = dataset("formats") / "wfdb", []
    for lead, name in enumerate(("MLII", "V5")):
        for sign, way in ((1, "as recorded"), (-1, "inverted")):
            count, *shares = beat_agreement(str(folder / "100"), lead=lead, sign=sign)
            rows.append((name, way, count, *(f"{100 * share:.2f}" for share in shares)))
    header = ("lead", "polarity", "beats", "sensitivity %", "precision %")
    print_table("Record 100 against the cardiologists, within 150 ms", header, rows)
    correlation = respiration_correlation(str(folder / "03700181"))
    print(f"Derived respiration against RESP in 03700181: r = {correlation:.2f}")


if __name__ == "__main__":
    main()
