"""From the settings of the model, loss, optimiser and scheduler to a LightningModule."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import torch
from torch import Tensor, nn

from sleepnet.config.arguments import accepted, parameters_of
from sleepnet.config.targets import TARGET, factory, locate, preset_of, presets, refusals
from sleepnet.datamodules.datamodule import SleepDataModule
from sleepnet.errors import SleepNetError
from sleepnet.experiments.fine_tuning import Start, freeze
from sleepnet.experiments.resolve import (
    Node,
    TrainerSettings,
    TrainSettings,
    declared_in,
    part_factory,
)
from sleepnet.migrations.runs import network_of
from sleepnet.models.checkpoints import build_network
from sleepnet.models.evaluated import EvaluatedModule
from sleepnet.models.module import SCHEDULE_LENGTHS, DetectorModule
from sleepnet.models.network import Network
from sleepnet.targets import EVENTS

NewModule = Callable[[SleepDataModule], EvaluatedModule]

FINE_TUNING_RATE = 0.2  # of the learning rate
_GRADIENT_GROUPS = {"loss": "bce", "optimizer": "adamw", "scheduler": "cosine"}


def detector_factory(settings: TrainSettings, start: Start | None) -> NewModule:
    """What makes each fold's untrained network, or a copy of the one to fine-tune."""
    options = {key: value for key, value in settings.model["training"].items() if key != "steps"}
    options["learning_rate"] *= FINE_TUNING_RATE if start else 1
    options |= {
        "smoothing": settings.smoothing,
        "targets": settings.targets,
        **_optimisation(settings),
    }
    _loss(settings.loss)

    node = network_of(vars(settings))

    def built(sensors: Sequence[str]) -> Network:
        if spare := sorted((settings.front_ends or {}).keys() - {*sensors}):
            raise SleepNetError(
                f"front_ends.{spare[0]} is not among the sensors. Add or remove it."
            )
        return build_network(node, sensors)

    def fine_tuned(start: Start, data: SleepDataModule) -> DetectorModule:
        network = earlier = start.network()
        torch.manual_seed(settings.seed)  # for any new sensors and targets
        if data.sensors[len(earlier.front_ends.sensors) :]:
            network = built(data.sensors)
            network.take_over(earlier)
        module = DetectorModule(network.train(), loss=_loss(settings.loss), **options)
        module.restore(start.record(), None)
        module.is_trained = network is earlier  # or the new sensors' scalers are still to be fitted
        freeze(network, settings.freeze or ())
        return module

    if start:
        return partial(fine_tuned, start)
    if names := settings.sensors or _trial_sensors(node):
        built(declared_in(settings.data, settings.split).sensors_named(names))

    def untrained(data: SleepDataModule) -> DetectorModule:
        sensors = data.sensors  # which may read the nights, and so draw random numbers
        torch.manual_seed(settings.seed)
        network = built(sensors)
        return DetectorModule(network, loss=_loss(settings.loss), **options)

    return untrained


def baseline_factory(settings: TrainSettings) -> NewModule:
    from sleepnet.baselines.baseline import Baseline
    from sleepnet.baselines.lightning import BaselineModule

    sensors_and_offers = list(parameters_of(locate(settings.model[TARGET], "model")))[:2]
    new = part_factory(settings.model, "model", kind=Baseline, supplied=sensors_and_offers)
    lead = f"model={settings.model['name']} is not trained by gradients"
    groups = _GRADIENT_GROUPS.items()
    unused = [key for key, usual in groups if getattr(settings, key) != presets(key)[usual]]
    unused += [f"trainer.{key}" for key in settings.trainer if not hasattr(TrainerSettings, key)]
    unused += ["trainer.max_steps"] * (settings.trainer["max_steps"] not in (None, -1))
    unused += ["further targets"] * ([*settings.targets] != [EVENTS])
    unused += ["front_ends"] * bool(settings.front_ends)
    if unused:
        raise SleepNetError(f"{lead}, so it has no {unused[0]}. Remove that setting.")

    def unfitted(data: SleepDataModule) -> BaselineModule:
        offered = {sensor for night in data.cohort.nights for sensor in night.sensors}
        return BaselineModule(new(data.sensors, offered), smoothing=settings.smoothing)

    return unfitted


def _trial_sensors(model: Node) -> Sequence[str] | None:
    """Sensors with which to try the network, while the nights' own are not yet known."""
    if isinstance(by_hand := model.get("sensor_weights"), dict):
        return list(by_hand)
    return (
        (*(model.get("front_ends") or ("spo2", "pulse")),)
        if preset_of("model", model[TARGET])
        else None
    )


def _loss(node: Node) -> Callable[[Tensor, Tensor], Tensor]:
    """An instance of a loss's class, or a function. Lists become tensors where it wants those."""
    function = locate(node.get(TARGET), "loss")
    parameters = parameters_of(function)
    with refusals("loss"):
        tensors = {
            key: torch.tensor(value, dtype=torch.float32)
            for key, value in node.items()
            if key in parameters
            and "Tensor" in str(parameters[key].annotation)
            and value is not None
        }
        is_class = isinstance(function, type)
        made = factory(
            {**node, **tensors}, "loss", supplied=() if is_class else list(parameters)[:2]
        )
        loss = made() if is_class else made
        value = loss(torch.zeros(3), torch.ones(3))
    if not isinstance(value, Tensor) or value.ndim:
        raise SleepNetError(
            "loss gives no single number. It must map logits and labels to a scalar tensor."
        )
    return loss


def _optimisation(settings: TrainSettings) -> dict[str, Any]:
    """The optimiser and the scheduler, each tried on a stand-in."""
    optimizer = factory(settings.optimizer, "optimizer", supplied=["params", "lr", "weight_decay"])
    with refusals("optimizer"):
        trial = optimizer([nn.Parameter(torch.zeros(1))], **accepted(optimizer, {"lr": 0.1}))
    if not isinstance(trial, torch.optim.Optimizer):
        raise SleepNetError(f"optimizer.{TARGET} gives no torch.optim.Optimizer. Name one.")
    if not settings.scheduler:
        return {"optimizer": optimizer}
    scheduler = factory(settings.scheduler, "scheduler", supplied=["optimizer", *SCHEDULE_LENGTHS])
    with refusals("scheduler"):
        scheduler(trial, **accepted(scheduler, dict.fromkeys(SCHEDULE_LENGTHS, 100))).state_dict()
    return {"optimizer": optimizer, "scheduler": scheduler}
