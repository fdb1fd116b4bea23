"""Made-up nights in the layout of PhysioNet's 2018 Challenge."""

import numpy as np
import wfdb
from scipy.io import savemat

RATE_HZ = 200
GAINS = {"ABD": "1/uV", "CHEST": "1/uV", "AIRFLOW": "1/uV", "SaO2": "655.35(-32768)/%"}
GAINS |= {"ECG": "1000/mV"}


def build(root, *, nights, seconds):
    """Each has an apnea of 20 s every 100 s from 40 s, after which SpO2 dips."""
    time_s, ages = np.arange(seconds * RATE_HZ) / RATE_HZ, "Record,Sex,Age\n"
    onsets = range(40, seconds - 60, 100)
    for number in range(nights):
        name, random = f"tr03-{number:04}", np.random.default_rng(number)
        (folder := root / "training" / name).mkdir(parents=True)
        ages += f"{name},F,{30 + number}\n"
        breath = 300 * np.sin(time_s * random.uniform(1.3, 1.8))
        flow = breath * (np.abs(time_s % 100 - 50) > 10)
        spo2 = 96 - np.round(5 * np.exp(-(((time_s // 1 % 100 - 75) / 9) ** 2)))
        spo2 -= (random.random(seconds) < 0.2).repeat(RATE_HZ) * (time_s >= 1)
        ecg = 900 * np.exp(-(((time_s % 0.9 - 0.4) / 0.012) ** 2))
        stored = np.round([breath, breath, flow, spo2 * 655.35 - 32768, ecg]).astype(np.int16)
        savemat(folder / f"{name}.mat", {"val": stored}, format="4")
        lines = [f"{name}.mat 16+24 {gain} 16 0 0 0 0 {label}\n" for label, gain in GAINS.items()]
        (folder / f"{name}.hea").write_text(f"{name} 5 {RATE_HZ} {len(time_s)}\n" + "".join(lines))
        notes = {30: "N2"} | dict.fromkeys(onsets, "(resp_obstructiveapnea")
        notes = dict(sorted((notes | {at + 20: "resp_obstructiveapnea)" for at in onsets}).items()))
        ticks, texts = RATE_HZ * np.array([*notes]), [*notes.values()]
        wfdb.wrann(name, "arousal", ticks, ['"'] * len(ticks), aux_note=texts, write_dir=folder)
    (root / "age-sex.csv").write_text(ages)
    return root


def files(root, **size):
    """By its path on the server, each file's bytes, with some that are not to be fetched."""
    found = {path.relative_to(root).as_posix(): path for path in build(root, **size).rglob("*.*")}
    spare = ("training/tr03-0000/tr03-0000-arousal.mat", "test/te03-0024/te03-0024.mat")
    return {name: path.read_bytes() for name, path in found.items()} | dict.fromkeys(
        spare, b"spare"
    )
