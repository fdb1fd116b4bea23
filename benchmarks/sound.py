"""The sound rule and the default network on simulated audio: `python -m benchmarks.sound`."""

from benchmarks.kept_runs import kept_metrics, parse_options, percent
from sleepnet.cli.console import print_table

_NIGHTS = [
    "sensors=[audio]",
    "data.simulated.nights=24",
    "data.simulated.hours=1",
    "split.test=0.4",
]
_MODELS = {"sound_rule": [], "multichannel_tcn": ["trainer.max_steps=400"]}


def main() -> None:
    options, rows = parse_options(__doc__), []
    for model, overrides in _MODELS.items():
        if metrics := kept_metrics(
            options, f"audio-{model}", [f"model={model}", *_NIGHTS, *overrides]
        ):
            events = metrics["test"]["events"]
            figures = (metrics["kappa"], events["f1"], events["precision"], events["sensitivity"])
            people, accuracy = metrics["test"]["people"], percent(metrics["accuracy"])
            rows.append((model, people, accuracy, *(f"{figure:.2f}" for figure in figures)))
    header = ("model", "people", "minutes right %", "kappa", "event F1", "precision", "sensitivity")
    print_table("Unseen simulated people in a noisy room, against the simulator", header, rows)


if __name__ == "__main__":
    main()
