"""Help texts: each command's purpose, an example that the manual shows too, and what to install."""

import argparse
import textwrap
from typing import NamedTuple


class Command(NamedTuple):
    purpose: str
    example: str  # its arguments


COMMANDS = {
    "inspect": Command(
        "show what is in recordings and how it was read",
        "nights/simulated-0000.edf --plot plots",
    ),
    "align": Command("put a lab's scoring on a device's clock", "device lab --out aligned"),
    "prepare": Command("read nights into the cache, ahead of a sweep", "data.path=nights"),
    "label": Command("mark apneas in nights that nobody scored", "data.path=nights out=labelled"),
    "train": Command(
        "train a detector and test it on unseen people",
        "data.path=nights 'sensors=[spo2,pulse]' split.validation=0.3 out=runs/first",
    ),
    "export": Command("write a run as ONNX and time it", "run=runs/first out=exports/first"),
    "predict": Command(
        "score nights with a model",
        "night.csv --model exports/first --out scored --report",
    ),
    "evaluate": Command(
        "measure a model against scorers, and show its errors",
        "nights --model oximetry --out checked",
    ),
    "calibrate": Command(
        "fit a model's index to a lab's own nights",
        "ward --manifest children/manifest.csv --model oximetry --out exports/ward",
    ),
    "sensors": Command(
        "show what each sensor is worth to a run",
        "runs/sweep --out worth",
    ),
    "compare": Command("rank runs and write a report", "runs/sweep --out runs/sweep"),
    "explore": Command(
        "draw PCA, t-SNE and decision boundaries",
        "data.path=nights 'sensor_sets=[[spo2]]' windows=200 out=pictures",
    ),
    "phone": Command(
        "write a page that runs a model on a phone", "exports/first --out page --serve"
    ),
    "simulate": Command(
        "write simulated nights as example files",
        "--out nights --nights 16 --sensors spo2 pulse airflow",
    ),
    "download": Command("fetch an open database from PhysioNet", "apnea-ecg"),
}


def overview() -> str:
    commands = "".join(
        f"  {name:<10}{purpose}\n{'':14}sleepnet {name} {example}\n"
        for name, (purpose, example) in COMMANDS.items()
    )
    return (
        f"usage: sleepnet COMMAND [--help]\n\n{commands}\n"
        "SleepNet is research software, not a diagnostic device."
    )


def introduction(name: str, description: str = "") -> str:
    """What follows the line of usage in a command's `--help`."""
    purpose, example = COMMANDS[name]
    sentence = textwrap.fill(description or f"{purpose[0].upper()}{purpose[1:]}.", 79)
    return f"{sentence}\n\nexample:\n  sleepnet {name} {example}"


def new_parser(name: str, description: str) -> argparse.ArgumentParser:
    return argparse.ArgumentParser(
        f"sleepnet {name}",
        description=introduction(name, description),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
