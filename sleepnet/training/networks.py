"""Train a network under Lightning."""

import logging
import signal
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import torch
from pytorch_lightning import Callback, LightningModule, Trainer
from pytorch_lightning.callbacks import EarlyStopping, ModelCheckpoint
from pytorch_lightning.loggers import TensorBoardLogger
from pytorch_lightning.utilities.exceptions import MisconfigurationException, SIGTERMException
from tqdm import tqdm

from sleepnet import files
from sleepnet.config import Config
from sleepnet.datamodules.batches import STEPS_AN_EPOCH, Batches, Cut, Nights
from sleepnet.errors import SleepNetError
from sleepnet.models import build_network
from sleepnet.models.learner import Lesson
from sleepnet.models.module import CHECKPOINT_VERSION, DetectorModule
from sleepnet.recording import Floats
from sleepnet.scoring.minutes import logit, sigmoid
from sleepnet.scoring.rules import Rules
from sleepnet.signals.prepared_night import Night
from sleepnet.training import distributed
from sleepnet.training.run import FINAL_CHECKPOINT, Run, read_checkpoint

SCALER_BATCHES = 16
PRIOR_NIGHTS = 20  # how many nights a threshold of 0.5 is worth
FINE_TUNING_RATE = 0.2  # of the learning rate


@contextmanager
def _quiet_lightning() -> Iterator[None]:
    """Its hints about workers, hardware and existing folders do not apply here."""
    loggers = [logging.getLogger(name) for name in ("pytorch_lightning", "lightning_fabric")]
    levels = [logger.level for logger in loggers]
    try:
        for logger in loggers:
            logger.setLevel(logging.WARNING)
        with warnings.catch_warnings():
            warnings.filterwarnings(
                "ignore", module=r"pytorch_lightning|lightning_fabric|torchmetrics"
            )
            yield
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)


class NetworkLearner:
    """A run that ends its schedule keeps its last weights; one stopped early keeps its best."""

    learned_from: str | None = None

    def __init__(self, config: Config, sensors: Sequence[str], *, start: Run | None = None) -> None:
        self.trainer_settings = config["trainer"]
        self.training = dict(config["model"]["training"])
        self.training["steps"] = config["trainer"]["max_steps"] or self.training["steps"]
        torch.manual_seed(config["seed"])
        self.network = start.network() if start else build_network(config["model"], sensors)
        self.is_new = start is None
        if start:
            self.training["learning_rate"] *= FINE_TUNING_RATE
        self.sensors = tuple(sensors)
        self.tolerates_missing = self.network.tolerates_missing

    def cut(self) -> Cut:
        return Cut(
            front_ends=self.network.front_ends,
            past_s=self.network.past_s,
            delay_s=self.network.delay_s,
            **{
                key: self.training[key]
                for key in ("crop_s", "stride_s", "batch_size", "sensor_dropout")
            },
        )

    def fit(self, lesson: Lesson) -> None:
        self._take_threads()
        self.threshold_nights = len(lesson.validation or lesson.train)
        final = lesson.folder / FINAL_CHECKPOINT
        if final.exists():
            self.network.load_state_dict(read_checkpoint(final)["weights"])
        else:
            distributed.everywhere(partial(self._train, lesson))
            with files.atomic(final) as scratch:
                weights = self.network.cpu().state_dict()
                torch.save({"format_version": CHECKPOINT_VERSION, "weights": weights}, scratch)
        self.network.eval()

    def probability(self, night: Night) -> Floats:
        return self.network.probability(night)

    def adjusted(self, rules: Rules) -> Rules:
        """Crops keep the classes' true shares, so 0.5 is a good prior for a minute's threshold."""
        if rules.learned_from != "minutes" or self.training["crop_s"] == 1:
            return rules
        trust = self.threshold_nights / (self.threshold_nights + PRIOR_NIGHTS)
        threshold = round(float(sigmoid(trust * logit(rules.minute_threshold))), 4)
        return replace(rules, minute_threshold=threshold, second_threshold=threshold)

    def parameter_count(self) -> int:
        return self.network.parameter_count()

    def sensor_weights(self) -> dict[str, float] | None:
        return self.network.sensor_weights()

    def _take_threads(self) -> None:
        if threads := self.trainer_settings["threads"]:
            torch.set_num_threads(threads)

    @_quiet_lightning()
    def _train(self, lesson: Lesson) -> None:
        self._take_threads()
        if self.is_new:
            sample = Batches(lesson.train, self.cut(), seed=(lesson.seed, 2), augmented=False)
            self.network.fit_scalers(torch.cat([sample[n].levels for n in range(SCALER_BATCHES)]))
        module = DetectorModule(self.network.train(), self.training, seed=lesson.seed)
        data = Nights(
            lesson.train,
            lesson.validation,
            self.cut(),
            steps=self.training["steps"],
            seed=lesson.seed,
            augmented=self.training["augment"],
        )
        checkpoints = lesson.folder / FINAL_CHECKPOINT.parent
        last, best = checkpoints / "last.ckpt", checkpoints / "best.ckpt"
        stopper = EarlyStopping("loss/validation", patience=self.trainer_settings["patience"])
        watchers = [stopper, _saver(best, monitor="loss/validation")] if lesson.validation else []
        trainer = self._trainer(lesson, [*watchers, _saver(last, save_on_train_epoch_end=True)])
        if last.exists():
            read_checkpoint(last)
        try:
            trainer.fit(
                module,
                datamodule=data,
                ckpt_path=last if last.exists() else None,
                weights_only=True,
            )
        except SIGTERMException:
            raise SystemExit(128 + signal.SIGTERM) from None  # Lightning's own status would be 0
        if stopper.stopped_epoch:
            module.load_state_dict(read_checkpoint(best)["state_dict"])
        if not all(parameter.isfinite().all() for parameter in module.parameters()):
            raise SleepNetError("Training diverged. Lower model.training.learning_rate.")

    def _trainer(self, lesson: Lesson, callbacks: list[Callback]) -> Trainer:
        settings, steps = self.trainer_settings, self.training["steps"]
        try:
            return Trainer(
                **distributed.lightning_options(settings),
                max_epochs=-(-steps // STEPS_AN_EPOCH),
                reload_dataloaders_every_n_epochs=1,
                use_distributed_sampler=False,
                limit_val_batches=None if lesson.validation else 0,
                num_sanity_val_steps=0,
                logger=TensorBoardLogger(lesson.folder, "", "tensorboard", default_hp_metric=False),
                log_every_n_steps=1,
                callbacks=[
                    *callbacks,
                    *([_Progress(lesson.folder, steps)] if settings["progress"] else []),
                ],
                enable_progress_bar=False,
                enable_model_summary=False,
            )
        except (MisconfigurationException, ValueError) as error:
            cause = str(error).splitlines()[0]
            raise SleepNetError(f"trainer: {cause} Use trainer=cpu, or mend the setting.") from None


def _saver(path: Path, **when: Any) -> ModelCheckpoint:
    return ModelCheckpoint(path.parent, path.stem, enable_version_counter=False, **when)


class _Progress(Callback):
    """One bar for the whole run, redrawn seldom where it goes to a log."""

    def __init__(self, folder: Path, steps: int) -> None:
        self.folder, self.steps = folder, steps

    def on_train_start(self, trainer: Trainer, pl_module: LightningModule) -> None:
        self.bar = tqdm(
            desc=f"Training {self.folder}",
            total=self.steps,
            initial=trainer.global_step,
            unit="step",
            mininterval=0.2 if sys.stderr.isatty() else 15,
            disable=not trainer.is_global_zero,
        )

    def on_train_batch_end(self, *_: Any, **__: Any) -> None:
        self.bar.update()

    def on_train_epoch_end(self, trainer: Trainer, pl_module: LightningModule) -> None:
        self.bar.set_postfix(trainer.progress_bar_metrics, refresh=False)

    def on_train_end(self, trainer: Trainer, pl_module: LightningModule) -> None:
        self.bar.close()
