"""The LightningModule that trains any of the networks."""

import math
import zlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any, Self

import torch
from torch import Tensor, nn
from torch.nn import functional
from torch.optim import Optimizer
from torch.optim.lr_scheduler import ReduceLROnPlateau
from torchmetrics.classification import BinaryAUROC

from sleepnet.config.arguments import accepted, check_arguments, takes_anything
from sleepnet.datamodules.batches import Batch, CropConfig
from sleepnet.datamodules.labelled_night import LabelledNight
from sleepnet.datamodules.partition import Needs
from sleepnet.errors import SleepNetError
from sleepnet.evaluation.held_out import sensor_sets
from sleepnet.migrations.checkpoints import FORMAT_VERSION, upgrade_checkpoint
from sleepnet.models import checkpoints
from sleepnet.models.evaluated import EvaluatedModule
from sleepnet.models.network import Network, WholeNight
from sleepnet.models.sensor_weights import SensorWeights
from sleepnet.models.training_config import TrainingConfig, WarmupCosine
from sleepnet.recording import Floats
from sleepnet.scoring.minutes import logit, sigmoid
from sleepnet.scoring.post_processing import PostProcessing
from sleepnet.signals.prepared_night import Night
from sleepnet.tables import Tables
from sleepnet.targets import EVENTS

SCALER_BATCHES = 16
ANSWERS_KEPT = 256  # nights' probabilities, of 0.1 MB a target
PRIOR_NIGHTS = 20  # how many nights a threshold of 0.5 is worth
# Shares must be able to travel from equal to nearly nothing within a short run.
SHARE_LEARNING_RATE = 15
# The penalty grows over this share of the steps, so that a subtle sensor has time to show its use.
PENALTY_RAMP = 1 / 3
LOG_EVERY = 10
ENOUGH_STAGED = 60  # people; from few, shared layers learn their nights by heart instead of sleep
SCHEDULE_LENGTHS = ("total_steps", "T_max", "total_iters")  # as torch's schedulers name it


class DetectorModule(EvaluatedModule):
    """A network with its scalers, loss and thresholds, for any Lightning Trainer.

    With a `SleepDataModule`, `fit` sets the scalers on the training people, trains, and sets the
    thresholds and the night's index on the validation people. `test` measures whole nights of the
    test people, and `predict` gives a dict for every night. Checkpoints hold all of it. One from
    before the last step has no thresholds, and gets them when it is first tested or exported with
    its data.

    `fit` logs `loss/train`, `loss/validation` and `roc_auc/validation`. `test` logs `test/kappa`
    and the other measures by the minute, with `test/event_f1` and `test/index_error` where the
    scoring allows. `predict` gives `night`, `probability`, `minute_probability`, `minutes`,
    `events` (onset and duration in seconds) and `summary`.

    Thresholds and tests use full precision, as the export does, even if training is mixed. A run
    that is resumed from the end of an epoch ends with the same weights, since the module seeds
    torch at the start of each. The default network's sensor weights are a second parameter group,
    at 15 times the learning rate. `torch.compile` on it compiles the network's part of a training
    step, and nothing else.

    Args:
        network: A built-in network, or a `CustomNetwork` around any `nn.Module`.
        loss: Maps the logits and labels of a batch's labelled seconds, both flat, to a scalar.
            None is binary cross-entropy.
        optimizer: A class or a `functools.partial`, called with the parameter groups. It is given
            `lr` and `weight_decay` unless it has its own.
        scheduler: The same, called with the optimiser and stepped with it. It is given the run's
            length as `total_steps`, `T_max` or `total_iters`. `ReduceLROnPlateau` follows the
            validation loss each epoch. None is `WarmupCosine` if `anneal`, else a constant rate.
        smoothing: Decode the probability by Viterbi.
        targets: Any of "events", "kinds", "sleep" and those that the data declares. The first
            learns by `loss` unless it has classes, and the others by cross-entropy, wherever a
            night has their labels. None keeps the network's own.
        **training: Any of these, in place of the network's own defaults, which are in conf/model:
            `batch_size`, `learning_rate`, `weight_decay`, `anneal`; `gradient_limit`, the largest
            norm, unless the Trainer clips; `crop_s`, the seconds scored in an example, where 1
            gives balanced windows; `stride_s`, to train on every so many of them; `augment`;
            `sensor_dropout`, the chance that augmentation removes a sensor; and `poor_oximeters`,
            whether it adds noise to an oximeter, and averages it over up to 16 s rather than 10.

    Attributes:
        people_seen: Everyone whom it was trained or calibrated on.

    Example:
        >>> module = DetectorModule(MultichannelTCN(data.sensors), learning_rate=0.003)
        >>> trainer.fit(module, data)
        >>> trainer.test(module, data)[0]["test/kappa"]
    """

    def __init__(
        self,
        network: Network,
        *,
        loss: Callable[..., Any] | None = None,
        optimizer: Callable[..., Optimizer] = torch.optim.AdamW,
        scheduler: Callable[..., Any] | None = None,
        smoothing: bool = False,
        targets: Sequence[str] | str | None = None,
        **training: Any,
    ) -> None:
        if not isinstance(network, Network):
            raise SleepNetError(
                f"{type(network).__name__} lacks front ends. Wrap its class: "
                f"DetectorModule(CustomNetwork(data.sensors, {type(network).__name__}))."
            )
        if "steps" in training:
            raise SleepNetError("The Trainer sets the length. Give it max_steps or max_epochs.")
        check_arguments(TrainingConfig, training, supplied=["steps"])
        network.add_targets(network.targets if targets is None else targets)
        needs = Needs(
            network.front_ends.sensors, network.tolerates_missing, target_table=network.target_table
        )
        if smoothing and EVENTS not in network.targets:
            raise SleepNetError("smoothing is for events. Remove it, or add events to targets.")
        super().__init__(needs, smoothing=smoothing)
        loss = loss or nn.BCEWithLogitsLoss
        self.network, self.loss = network, loss() if isinstance(loss, type) else loss
        self.recipe = recipe = replace(network.recipe, **training)
        self.new_optimizer, self.new_scheduler = optimizer, scheduler
        self.settings = {key: value for key, value in asdict(recipe).items() if key != "steps"}
        self.settings["smoothing"] = smoothing
        self.settings |= {"targets": list(network.targets)} if needs.further else {}
        self.save_hyperparameters(self.settings)
        self.ranking = BinaryAUROC(thresholds=200, validate_args=False)
        self.total_steps = math.inf
        self._sleep_gradient = 1.0
        self._answers: dict[object, dict[str, Floats]] = {}

    @classmethod
    def load_from_checkpoint(  # type: ignore[override]
        cls,
        checkpoint_path: Any,
        map_location: Any = None,
        strict: bool | None = None,
        **given: Any,
    ) -> Self:
        """The module in a checkpoint, which is read without running any code in it.

        Args:
            checkpoint_path: Any Trainer's checkpoint of a DetectorModule, or one of a run.
            map_location: The device to put it on. None is the CPU.
            strict: False allows weights to be missing or spare.
            **given: Arguments of the class, in place of the stored ones. The `network` is needed
                only if its class cannot be imported, or its arguments were not plain values. A
                `loss`, `optimizer` or `scheduler` of your own is never stored.
        """
        given.pop("weights_only", None)
        checkpoint, path = checkpoints.read_checkpoint(checkpoint_path), Path(str(checkpoint_path))
        record = checkpoints.record_of(checkpoint, path, network=given.pop("network", None))
        stored = record["settings"] | checkpoint.get("hyper_parameters", {})
        stored["network"] = record["network"]
        module = cls(**(stored if takes_anything(cls) else accepted(cls, stored)) | given)
        module.load_weights(checkpoint, path, strict=strict is not False)
        is_alike = module.smoothing == stored.get("smoothing")  # or the thresholds do not hold
        module.restore(record, module.fingerprint() if is_alike else None)
        return module.to(map_location) if isinstance(map_location, str | torch.device) else module

    def load_weights(
        self, checkpoint: Mapping[str, Any], path: Path, *, strict: bool = True
    ) -> None:
        """Take a checkpoint's weights and scalers, and any state of a loss like this one's."""
        checkpoints.load_weights(self.network, checkpoint, path, strict=strict)
        self.load_state_dict(checkpoint["state_dict"], strict=False)

    def forward(self, samples: Tensor) -> Tensor:
        """What the exported model.onnx computes.

        Args:
            samples: [batch, seconds, width]: each second of every sensor's samples, side by side,
                in the sensors' own units and rates. NaN is invalid.

        Returns:
            The probability of apnea, [batch, seconds], or else the first target's.
        """
        outputs = WholeNight(self.network)(samples)
        return outputs[0] if self.needs.further else outputs

    @property
    def cut(self) -> CropConfig:
        """The batches that it learns from. Lightning's Tuner changes their size in `hparams`."""
        reach = {key: getattr(self.network, key) for key in ("front_ends", "delay_s", "targets")}
        reach["past_s"] = self.network.context_s + self.network.front_ends.learned_past_s
        return CropConfig(
            **accepted(CropConfig, asdict(self.recipe) | accepted(TrainingConfig, self.hparams)),
            **reach,
        )

    def probabilities(self, night: Night) -> dict[str, Floats]:
        """Thresholds, the index, the test and the pictures ask for the same nights, so the latest
        answers are kept.
        """
        if night.folder is None:
            return self.network.probabilities(night)
        key = night.folder, night.variant, self.fingerprint()
        self._answers[key] = self._answers.pop(key, {}) or self.network.probabilities(night)
        if len(self._answers) > ANSWERS_KEPT:
            del self._answers[next(iter(self._answers))]
        return {target: values.copy() for target, values in self._answers[key].items()}

    def sensor_sets(self) -> list[tuple[str, ...]]:
        return sensor_sets(self.sensors) if self.needs.tolerates_missing else [self.sensors]

    def parameter_count(self) -> int:
        return self.network.parameter_count()

    def sensor_weights(self) -> dict[str, float] | None:
        return self.network.sensor_weights()

    def adjusted(self, rules: PostProcessing, nights: int) -> PostProcessing:
        """Crops keep the classes' true shares, so 0.5 is a good prior for a minute's threshold."""
        if rules.learned_from != "minutes" or self.recipe.crop_s == 1:
            return rules
        trust = nights / (nights + PRIOR_NIGHTS)
        threshold = round(float(sigmoid(trust * logit(rules.minute_threshold))), 4)
        return replace(rules, minute_threshold=threshold, second_threshold=threshold)

    @property
    def tables(self) -> Tables:
        return self.network.front_ends.tables

    def fingerprint(self) -> int:
        return _fingerprint(self.network.state_dict())

    def _logits(self, batch: Batch) -> dict[str, Tensor]:
        levels, stride = self.network.front_ends.from_stored(batch.levels), self.recipe.stride_s
        return self.network.logits(levels, stride=stride, sleep_gradient=self._sleep_gradient)

    def _total_loss(self, logits: Mapping[str, Tensor], batch: Batch) -> Tensor:
        first, *further = self.network.target_table
        if first.classes:
            total = _cross_entropy(logits[first.name], batch.labels)
        else:
            total = self._loss(*self._pooled(logits[first.name], batch))
        own = (
            x.loss_weight * _cross_entropy(logits[x.name], batch.target_labels[x.name])
            for x in further
        )
        return total + sum(own)

    def _pooled(self, logits: Tensor, batch: Batch) -> tuple[Tensor, Tensor]:
        """The logits and labels of the labelled seconds. Those of a minute get their mean logit."""
        known = batch.labels >= 0
        totals = torch.zeros_like(logits).scatter_add(1, batch.groups, logits * known)
        counts = torch.zeros_like(logits).scatter_add(1, batch.groups, known.to(logits.dtype))
        means = (totals / counts.clamp(min=1)).gather(1, batch.groups)[known]
        return means, batch.labels[known].to(logits.dtype)

    def setup(self, stage: str) -> None:
        require_full_precision_inputs(self.trainer.precision)
        self.recipe = replace(self.recipe, **accepted(TrainingConfig, self.hparams))
        if unlisted := set(self.sensors) - set(self.data.asked_sensors or self.sensors):
            raise SleepNetError(
                f"The network takes {min(unlisted)}, which the data's sensors lack. Make them the "
                "same; `sleepnet sensors` measures a run without a sensor."
            )
        self.tables.require_alike(self.data.tables, self.sensors, self.needs.targets)

    def on_fit_start(self) -> None:
        self.learns_from(partition := self.data.partition)
        self._sleep_gradient = _sleep_gradient(partition.examples)
        fits = [] if self.is_trained else [member.fit_scalers for member in self.network.members]
        if (trends := self.network.trends) and not trends.is_fitted:  # fine-tuning can add them
            fits.append(trends.fit)
        if fits:
            sample = self.data.batches(partition.examples, 2)
            stored = (sample[at].levels.to(next(self.parameters())) for at in range(SCALER_BATCHES))
            with torch.no_grad():
                levels = torch.cat([*map(self.network.front_ends.from_stored, stored)])
            for fit in fits:
                fit(levels)
        self.is_trained = True

    def training_step(self, batch: Batch, batch_idx: int) -> Tensor:
        self._seed(batch_idx)
        return self._training_loss(self._logits(batch), batch)

    @torch.compiler.disable
    def _seed(self, batch_idx: int) -> None:
        if batch_idx == 0:
            # A resumed run then draws the same noise as one that was never stopped.
            torch.manual_seed(hash((self.data.seed, self.global_step, self.global_rank)))

    @torch.compiler.disable
    def _training_loss(self, logits: Mapping[str, Tensor], batch: Batch) -> Tensor:
        step, loss = self.global_step, self._total_loss(logits, batch)
        if (step + 1) % LOG_EVERY == 0 or self.total_steps < LOG_EVERY:
            self.log("loss/train", loss, prog_bar=True)
            # Each call of `self.log` walks through all that was logged before, which is slow.
            weights = (self.sensor_weights() or {}).items()
            for logger in self.loggers if weights else ():
                logger.log_metrics({f"sensor_weights/{key}": one for key, one in weights}, step)
        steps = self.total_steps if self.total_steps < math.inf else self.recipe.steps
        penalty = sum(member.penalty() for member in self.network.members)
        return loss + min(1.0, step / (PENALTY_RAMP * steps)) * penalty

    @torch.compiler.disable
    def validation_step(self, batch: Batch, batch_idx: int = 0) -> None:
        every, first = self._logits(batch), self.network.target_table[0]
        size, loss = max(int((batch.labels >= 0).sum()), 1), self._total_loss(every, batch)
        self.log("loss/validation", loss, prog_bar=True, batch_size=size, sync_dist=True)
        if not first.classes:
            logits, labels = self._pooled(every[first.name], batch)
            self.ranking.update(logits.sigmoid(), labels.long())
            self.log("roc_auc/validation", self.ranking, batch_size=size)

    def on_train_end(self) -> None:
        if not all(parameter.isfinite().all() for parameter in self.parameters()):
            raise SleepNetError("Training diverged. Lower model.training.learning_rate.")
        self.fit_thresholds(self.data)

    def configure_optimizers(self) -> Any:
        steps = self.trainer.estimated_stepping_batches
        self.total_steps = steps = steps if steps >= 0 else math.inf
        owners = (one for one in self.network.modules() if isinstance(one, SensorWeights))
        shares = {owner.free for owner in owners if owner.shares}
        others = [parameter for parameter in self.parameters() if parameter not in shares]
        offers = {"lr": self.recipe.learning_rate, "weight_decay": self.recipe.weight_decay}
        if self.trainer.precision == "32-true":  # Lightning cannot clip for it in mixed precision
            offers["fused"] = True
        groups = [{"params": others}, {"params": list(shares), "weight_decay": 0.0}]
        groups = groups if shares else groups[:1]
        optimizer = self.new_optimizer(groups, **accepted(self.new_optimizer, offers))
        for group in optimizer.param_groups[1:]:
            group["lr"] *= SHARE_LEARNING_RATE
        new = self.new_scheduler or (self.recipe.anneal and steps < math.inf and WarmupCosine)
        if not new:
            return optimizer
        schedule = new(optimizer, **accepted(new, dict.fromkeys(SCHEDULE_LENGTHS, max(steps, 1))))
        when: dict[str, Any] = {"interval": "step"}
        if isinstance(schedule, ReduceLROnPlateau):
            validates = self.data.partition.validation and self.trainer.limit_val_batches
            every = (validates and self.trainer.check_val_every_n_epoch) or 1
            when = {"monitor": "loss/validation" if validates else "loss/train", "frequency": every}
        return {"optimizer": optimizer, "lr_scheduler": {"scheduler": schedule, **when}}

    def configure_gradient_clipping(
        self,
        optimizer: Optimizer,
        gradient_clip_val: float | None = None,
        gradient_clip_algorithm: str | None = None,
    ) -> None:
        if gradient_clip_val is not None or gradient_clip_algorithm is not None:
            limit = self.recipe.gradient_limit if gradient_clip_val is None else gradient_clip_val
            self.clip_gradients(optimizer, limit, gradient_clip_algorithm)
        elif limit := self.recipe.gradient_limit:
            trained = [one for group in optimizer.param_groups for one in group["params"]]
            torch.nn.utils.clip_grad_norm_(trained, limit, foreach=True)

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        # Fitting at every checkpoint would score all the validation nights each epoch.
        stops = self._trainer is not None and self.trainer.should_stop  # None after ddp_spawn
        if self.is_trained and (stops or self.global_step >= self.total_steps):
            self.fit_thresholds(self.data)
        described = {"network": checkpoints.description_of(self.network), "settings": self.settings}
        checkpoint["sleepnet"] = self.record() | described
        saved = checkpoint.get("hyper_parameters", {}).items()  # a subclass's may hold the network
        checkpoint["hyper_parameters"] = {key: one for key, one in saved if not callable(one)}
        checkpoint["format_version"] = FORMAT_VERSION
        if state := checkpoint.get("callbacks"):
            checkpoint["callbacks"] = checkpoints.with_relative_paths(state, self._root_dir)
        checkpoint["weights"] = checkpoints.weights_of(checkpoint)

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        upgrade_checkpoint(checkpoint, Path(str(self._trainer and self._trainer.ckpt_path)))
        if state := checkpoint.get("callbacks"):
            checkpoint["callbacks"] = checkpoints.with_absolute_paths(state, self._root_dir)
        record = self.record() | checkpoint["sleepnet"]
        self.restore(record, _fingerprint(checkpoints.weights_of(checkpoint)))

    @property
    def _root_dir(self) -> str:
        return self._trainer.default_root_dir if self._trainer else "."

    def load_state_dict(self, *arguments: Any, **options: Any) -> Any:
        self.is_trained = True  # so the scalers among these weights are kept
        return super().load_state_dict(*arguments, **options)

    def _loss(self, logits: Tensor, labels: Tensor) -> Tensor:
        return self.loss(logits, labels) if len(labels) else logits.sum()


def _sleep_gradient(nights: Sequence[LabelledNight]) -> float:
    """The share of sleep's gradient that reaches the layers."""
    people = {one.night.person for one in nights if one.night.scoring.stages is not None}
    return min(len(people) / ENOUGH_STAGED, 1) ** 2


def _cross_entropy(logits: Tensor, labels: Tensor) -> Tensor:
    """Over the seconds that have a label."""
    own, known = logits[labels >= 0], labels[labels >= 0]
    if not len(known):
        return own.sum()  # zero, but under DDP every parameter must have a gradient
    if own.ndim > 1:
        return functional.cross_entropy(own, known.long())
    return functional.binary_cross_entropy_with_logits(own, known.to(own.dtype))


def require_full_precision_inputs(precision: str) -> None:
    if precision in ("16-true", "bf16-true"):
        raise SleepNetError(
            f"precision={precision} would round the sensors' readings and the scalers. "
            f"Use {precision.replace('true', 'mixed')}."
        )


def _fingerprint(weights: Mapping[str, Any]) -> int:
    tensors = (one.detach().cpu().float() for one in weights.values() if isinstance(one, Tensor))
    return zlib.crc32(b"".join(tensor.numpy().tobytes() for tensor in tensors))
