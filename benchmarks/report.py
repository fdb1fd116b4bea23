"""The report's size and cost, and how often --explain is right: `python -m benchmarks.report`."""

import tempfile
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from shutil import which

import numpy as np

from benchmarks.data import dataset
from benchmarks.kept_runs import kept_metrics, parse_options
from benchmarks.process import python_cost
from sleepnet.cli.console import print_table
from sleepnet.experiments.choice import detector_for
from sleepnet.runtime.explain import Removals
from sleepnet.scoring.spans import covered, spans_of_events, total_within
from sleepnet.simulate import simulate_night
from sleepnet.simulate.example_files import write_nights

SENSORS = ("spo2", "airflow", "rip_sum")
NIGHTS = 8  # for each sensor


def main() -> None:
    options = parse_options(__doc__)
    with tempfile.TemporaryDirectory() as scratch:
        header = ("nights", "page MB", "opens in s", "CPU s", "peak MB")
        print_table("evaluate --report, with oximetry", header, _costs(Path(scratch)))
        if kept_metrics(options, "explained", [f"sensors=[{','.join(SENSORS)}]", "logger=none"]):
            header = ("the only sensor that shows events", "events found", "named")
            rows = _named(options.runs / "explained")
            print_table("predict --explain, on simulated nights", header, rows)


def _costs(scratch: Path) -> Iterator[tuple[str, ...]]:
    folders = {"56 of HuGCDN2014-OXI": dataset("hugcdn2014-oxi")}
    for count in (50, 500):
        folders[f"{count} simulated"] = folder = scratch / str(count)
        write_nights(folder, nights=count, hours=8, seed=0, sensors=["spo2", "pulse"])
    for name, folder in folders.items():
        asked = ("evaluate", folder, "--model", "oximetry", "--out", out := scratch / name)
        if (cost := python_cost("-m", "sleepnet", *asked, "--report")).status:
            raise SystemExit(cost.errors)
        size_mb, opening_s = (out / "report.html").stat().st_size / 1e6, _opening_s(out)
        yield name, *(f"{x:.1f}" for x in (size_mb, opening_s, cost.cpu_seconds, cost.peak_mb))


def _opening_s(out: Path) -> float:
    """Until the first night's signals are drawn."""
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=which("chromium")).new_page()
        began = time.perf_counter()
        page.goto((out / "report.html").as_uri())
        page.locator("[data-night]").first.click()
        page.locator("#close-up").wait_for()
        return time.perf_counter() - began


def _named(run: Path) -> Iterator[tuple[str, ...]]:
    """The other sensors are from the same person's healthy night, away from its own faults."""
    detector = detector_for(run)
    for sensor in SENSORS:
        right = []
        for seed in range(1000, 1000 + NIGHTS):
            ill, well = (simulate_night(seed, hours=3, sensors=SENSORS, ahi=x) for x in (25, 0))
            signals = [(ill if name == sensor else well).signal(name) for name in SENSORS]
            night = replace(ill, signals=tuple(signals))
            shares = Removals(detector, night, score := detector.score(night)).shares()
            own = well.signals[0].samples.body.course.disturbances
            others = np.column_stack([own["onset_s"], own["onset_s"] + own["duration_s"]])
            in_planted, in_others = (
                total_within(score.spans, covered(one, night.seconds)) > 0
                for one in (spans_of_events(ill.scoring.events), others)
            )
            named = np.argmax([shares[name] for name in SENSORS], axis=0)
            right += [*(named[in_planted & ~in_others] == SENSORS.index(sensor))]
        yield sensor, str(len(right)), f"{np.mean(right):.0%}" if right else ""


if __name__ == "__main__":
    main()
