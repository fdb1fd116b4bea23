"""The trained network that a run starts from: another run's, an export's or a ready-made one."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path
from typing import Any

from sleepnet.config import Config
from sleepnet.config.differences import differences
from sleepnet.config.targets import TARGET, preset_of, presets
from sleepnet.datamodules.cohort import data_paths
from sleepnet.errors import SleepNetError, unknown_choice
from sleepnet.models.network import Network
from sleepnet.models.weights_file import read_weights
from sleepnet.runtime.graph import WEIGHTS_FILE, Graph, find_model, ready_made_models
from sleepnet.runtime.spec import TrainedOn
from sleepnet.runtime.training_nights import UNLISTED, training_nights
from sleepnet.targets import EVENTS
from sleepnet.training.run import open_run


@dataclass(frozen=True, kw_only=True)
class Start:
    """`config` has its `model`, `front_ends`, `sensors` and `targets`. `network` gives a copy."""

    folder: Path
    config: Mapping[str, Any]
    network: Callable[[], Network]
    trained_on: TrainedOn
    people_seen: frozenset[str]
    nights_seen: frozenset[str]

    def record(self) -> dict[str, Any]:
        """What a module that goes on from it has already seen."""
        seen = {"people_seen": self.people_seen, "nights_seen": self.nights_seen}
        return {"trained_on": asdict(self.trained_on), **seen}


def open_start(source: str | Path) -> Start:
    folder = Path(source)
    if (folder / "config.yaml").exists():
        return _of_run(folder)
    graph = Graph(find_model(source))
    weights = graph.path.with_name(WEIGHTS_FILE)
    if not weights.is_file():
        raise SleepNetError(
            f"{weights.parent}: has no {WEIGHTS_FILE}. Give a network's run, or export that again."
        )
    if not (seen := training_nights(graph)):
        raise SleepNetError(f"{weights.parent}: {UNLISTED}")
    network = read_weights(weights)
    model = dict(network.arguments)
    config = {"model": model, "front_ends": model.pop("front_ends", {})}
    return Start(
        folder=weights.parent,
        config=config | {"sensors": [*network.front_ends.sensors], "targets": [*network.targets]},
        network=partial(read_weights, weights),
        trained_on=graph.spec.trained_on,
        people_seen=frozenset(),
        nights_seen=seen,
    )


def _of_run(folder: Path) -> Start:
    run = open_run(folder)
    if not run.is_network:
        name = run.config["model"]["name"]
        raise SleepNetError(f"{folder}: {name} cannot be fine-tuned. Give a network's run.")
    return Start(
        folder=folder,
        config=run.config | {"sensors": [*run.sensors]},
        network=run.network,
        trained_on=run.trained_on,
        people_seen=run.people_seen,
        nights_seen=run.nights_seen,
    )


def resolve_fine_tuning(config: Config) -> None:
    """Put in `config` what it takes over. A setting that would change the network is refused."""
    source = config["fine_tune"]
    if source not in ready_made_models() or Path(source).exists():
        config["fine_tune"] = str(data_paths(source)[0])
    start = open_start(config["fine_tune"])
    kept, asked, sensors = start.config["model"], config["model"], start.config["sensors"]
    if start.folder.resolve() == Path(config["out"]).resolve():
        raise SleepNetError(f"{start.folder}: is the run to start from. Choose another out.")
    classes = [(one[TARGET], one.get("module", {}).get(TARGET)) for one in (kept, asked)]
    if classes[0] != classes[1] or not {*sensors} <= {*(config["sensors"] or sensors)}:
        choice = preset_of("model", kept[TARGET])
        model = f"model={choice}" if choice else f"model.{TARGET}={kept[TARGET]}"
        module = f" model.module.{TARGET}={classes[0][1]}" if classes[0][1] else ""
        raise SleepNetError(
            f"{start.folder}: fine-tuning keeps the network and its sensors. "
            f"Use {model}{module} 'sensors=[{','.join(sensors)}]'."
        )
    usual = presets("model").get(preset_of("model", kept[TARGET]) or "", {})
    # What the command leaves at its default, or does not name, comes from the start.
    changed = differences(asked, usual)
    for key, value in differences(asked, kept).items():
        if key in changed and value is not None and key.split(".")[0] not in ("name", "training"):
            raise SleepNetError(
                f"{start.folder}: fine-tuning keeps its network, so model.{key} cannot change. "
                "Remove that setting, or the experiment that sets it."
            )
    front_ends = start.config["front_ends"]
    if any(config["front_ends"].get(x, front_ends.get(x)) != front_ends.get(x) for x in sensors):
        raise SleepNetError(f"{start.folder}: fine-tuning keeps its front ends. Remove front_ends.")
    config["model"] = kept | {"training": asked["training"]}
    config["front_ends"] |= front_ends
    config["sensors"] = list(dict.fromkeys([*sensors, *(config["sensors"] or ())]))
    if config["targets"] == [EVENTS]:
        config["targets"] = start.config["targets"]


def freeze(network: Network, layers: Sequence[str]) -> None:
    """Stop these from learning. Each is a name such as "trunk" or "trunk.0"."""
    known = {name: one for name, one in network.named_modules() if name and [*one.parameters()]}
    for name in layers:
        if name not in known:
            raise unknown_choice("layer in freeze", name, known)
        known[name].requires_grad_(False)
    if layers and not any(one.requires_grad for one in network.parameters()):
        raise SleepNetError("freeze leaves nothing to train. Remove a layer from it.")
