"""What `sleepnet train` adds to its Trainer: the run's checkpoints, and one progress bar."""

import sys
from pathlib import Path
from typing import Any

from pytorch_lightning import Callback, Trainer
from pytorch_lightning.callbacks import ModelCheckpoint
from tqdm import tqdm

from sleepnet.files import naming
from sleepnet.models.checkpoints import read_checkpoint


class RunCheckpoint(ModelCheckpoint):
    """last.ckpt, to resume from, or best.ckpt, to which a run that stops early goes back."""

    def __init__(self, folder: Path, name: str) -> None:
        super().__init__(
            folder / "checkpoints",
            name,
            monitor="loss/validation" if name == "best" else None,
            save_on_train_epoch_end=True if name == "last" else None,
            enable_version_counter=False,
        )
        self.path = folder / "checkpoints" / f"{name}.ckpt"

    @property
    def state_key(self) -> str:
        """Apart from that of a user's own ModelCheckpoint."""
        return self.path.name

    def on_train_batch_end(self, trainer: Trainer, *others: Any, **named: Any) -> None:
        # Lightning validates and saves a last, partial epoch only if it is told to stop.
        trainer.should_stop |= trainer.global_step == trainer.max_steps

    def on_train_epoch_end(self, trainer: Trainer, pl_module: Any) -> None:
        if self.monitor in (None, *trainer.callback_metrics):
            with naming(self.path):
                super().on_train_epoch_end(trainer, pl_module)

    def on_train_end(self, trainer: Trainer, pl_module: Any) -> None:
        stopped = any(one.stopped_epoch for one in trainer.early_stopping_callbacks)
        if self.monitor and stopped and self.path.exists():
            pl_module.load_weights(read_checkpoint(self.path), self.path)


def resume_point(folder: Path) -> Path | None:
    """The last checkpoint of an unfinished run, once it is known to be sound."""
    last = folder / "checkpoints" / "last.ckpt"
    return last if last.exists() and read_checkpoint(last) else None


class Progress(Callback):
    """One bar for the whole run, redrawn seldom where it goes to a log."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def on_train_start(self, trainer: Trainer, pl_module: Any) -> None:
        self.bar = tqdm(
            desc=f"Training {self.folder}",
            total=pl_module.total_steps,
            initial=trainer.global_step,
            unit="step",
            mininterval=0.2 if sys.stderr.isatty() else 15,
            disable=not trainer.is_global_zero,
        )

    def on_train_batch_end(self, trainer: Trainer, *others: Any, **named: Any) -> None:
        self.bar.update(trainer.global_step - self.bar.n)

    def on_train_epoch_end(self, trainer: Trainer, pl_module: Any) -> None:
        self.bar.set_postfix(trainer.progress_bar_metrics, refresh=False)

    def on_train_end(self, trainer: Trainer, pl_module: Any) -> None:
        self.bar.close()
