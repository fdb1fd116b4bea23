"""Classes that a user might write, some of them wrongly."""

import os
import signal
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Protocol

import numpy as np
from pydantic import Field
from pytorch_lightning import Callback
from pytorch_lightning.callbacks import EarlyStopping
from pytorch_lightning.loggers import Logger, TensorBoardLogger
from torch import nn

from sleepnet.datamodules import SleepDataModule
from sleepnet.recording import Epochs

heard = []


class Data(SleepDataModule):
    def setup(self, stage):
        heard.append(stage)
        super().setup(stage)


class Stopper(EarlyStopping):
    pass


class Board(TensorBoardLogger):
    pass


class Listener(Callback):
    def __init__(self, word="end"):
        self.word = word

    def on_train_end(self, trainer, module):
        heard.append(f"train {self.word}")

    def on_test_end(self, trainer, module):
        heard.append(f"test {self.word}")


class Dying(Callback):
    """The second process of a run dies, as if out of memory."""

    def on_train_batch_start(self, trainer, *others):
        if trainer.global_rank == 1:
            os.kill(os.getpid(), signal.SIGKILL)


class Notebook(Logger):
    name = version = "notebook"

    def log_hyperparams(self, params):
        heard.extend(dict(params).items())

    def log_metrics(self, metrics, step=None):
        heard.extend(metrics)


class Net(nn.Module):
    def __init__(self, in_channels, width: int = 4, activation=None, fault=None):
        super().__init__()
        first = nn.Conv1d(in_channels, width, 5, padding=2)
        self.layers = nn.Sequential(first, activation or nn.ReLU(), nn.Conv1d(width, 1, 1))
        self.fault = fault
        if fault == "init":
            raise ValueError("my own mistake")

    def forward(self, tracks):
        logits = self.layers(tracks)
        if self.fault == "training" and self.training:
            raise ValueError("my own mistake")
        if self.fault == "file":
            Path("my own mistake").read_text()
        if self.fault == "branch" and tracks.sum() > 0:
            logits = -logits
        if self.fault == "dropout":
            logits = nn.functional.dropout(logits)
        if self.fault == "len":
            return logits.view(len(logits), -1)
        wrong = {
            "squeezed": logits.squeeze(),
            "channel": logits,
            "pooled": logits.mean(-1),
            "pair": (logits[:, 0], None),
        }
        return wrong.get(self.fault, logits[:, 0])


class Uncheckable(Protocol):
    def method(self): ...


@dataclass
class Typed:
    band: tuple[float, float] = (0.1, 0.9)
    folder: Path = Path()
    taps: Annotated[int, Field(gt=0)] = 1
    anything: Uncheckable | None = None


class NoChannels(nn.Module):
    def __init__(self, width=4):
        super().__init__()


class BareArray:
    def label(self, night):
        return night.means("spo2") < 90


def squared(logits, labels, *, scale=1.0):
    heard.append(f"squared {scale}")
    return scale * (logits.sigmoid() - labels).square().mean()


class ByMinute:
    def label(self, night):
        return Epochs(np.arange(night.seconds // 60, dtype=np.int8) % 2, 60)
