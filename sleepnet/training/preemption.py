"""Save a run when it is told to stop, as Slurm tells it before it preempts or at its time limit."""

import signal
import threading
from pathlib import Path
from typing import Any

import torch
from pytorch_lightning import Callback, Trainer

from sleepnet.files import naming


class SaveOnSignal(Callback):
    """Holds SIGTERM back until the step ends, saves, and then lets it act as it would have.

    That ends the process, except under submitit, which trains on until Slurm requeues the job.
    Lightning's own handler would end it either way, without saving. submitit's SIGUSR2, on which
    it requeues the job itself, is held back in the same way.

    Args:
        path: The checkpoint to resume from, or None to save nothing.
    """

    def __init__(self, path: Path | None) -> None:
        self.path = path
        self._handlers: dict[int, Any] = {}
        self._received: list[int] = []
        self._noise: torch.Tensor | None = None  # each process's random state, in mid-epoch

    def setup(self, trainer: Trainer, pl_module: Any, stage: str) -> None:
        """Lightning has not yet set its handler here, and later puts these back itself."""
        if stage == "fit" and threading.current_thread() is threading.main_thread():
            self._handlers = {signal.SIGTERM: signal.getsignal(signal.SIGTERM)}
            if hasattr(signal, "SIGUSR2") and callable(requeue := signal.getsignal(signal.SIGUSR2)):
                self._handlers[signal.SIGUSR2] = requeue

    def on_train_start(self, trainer: Trainer, pl_module: Any) -> None:
        for number in self._handlers:
            signal.signal(number, lambda number, _: self._received.append(number))

    def on_train_batch_start(self, trainer: Trainer, *others: Any) -> None:
        if self._noise is not None:
            own = self._noise.view(trainer.world_size, -1)[trainer.global_rank]
            torch.set_rng_state(own.cpu().clone())
            self._noise = None

    def on_train_batch_end(
        self, trainer: Trainer, pl_module: Any, outputs: Any, batch: Any, batch_idx: int
    ) -> None:
        # The epoch's last step waits for the validation, which a resumed run would miss.
        is_last = batch_idx + 1 == trainer.num_training_batches
        is_last |= trainer.global_step == trainer.max_steps
        if is_last or (batch_idx + 1) % trainer.accumulate_grad_batches:
            return
        if self._is_told(trainer):
            if self.path:
                self._noise = trainer.strategy.all_gather(
                    torch.get_rng_state().to(pl_module.device)
                )
                with naming(self.path):
                    trainer.save_checkpoint(self.path)
                self._noise = None
            self._pass_on()

    def on_train_epoch_start(self, trainer: Trainer, pl_module: Any) -> None:
        """The epoch before has just been saved."""
        if self._is_told(trainer):
            self._pass_on()

    def teardown(self, trainer: Trainer, pl_module: Any, stage: str) -> None:
        self._pass_on()

    def state_dict(self) -> dict[str, Any]:
        return {} if self._noise is None else {"noise": self._noise}

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        self._noise = state_dict["noise"]

    def _is_told(self, trainer: Trainer) -> bool:
        """If any process is, all are, or the others would wait for it."""
        is_told = trainer.strategy.reduce_boolean_decision(bool(self._received), all=False)
        if is_told and not self._received:
            self._received.append(signal.SIGTERM)
        return is_told

    def _pass_on(self) -> None:
        while self._received:
            handler = self._handlers[number := self._received.pop(0)]
            if callable(handler):
                handler(number, None)
            elif handler != signal.SIG_IGN:
                raise SystemExit(128 + number)
