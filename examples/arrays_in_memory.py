"""Train on arrays that you already hold. Nothing of them is written to the cache.

python examples/arrays_in_memory.py
"""

import numpy as np
import pytorch_lightning as pl

from sleepnet.datamodules import SleepDataModule
from sleepnet.models import DetectorModule, MultichannelTCN
from sleepnet.recording import Event, Facts, Recording, Scoring, Signal


def made_up_night(seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Stands in for your data: an hour of SpO2 at 1 Hz, and the onsets of its apneas."""
    random = np.random.default_rng(seed)
    spo2 = random.normal(96, 0.4, 3600).astype(np.float32)
    onsets_s = random.choice(np.arange(60, 3500, 90), size=12, replace=False)
    for onset_s in onsets_s:
        spo2[onset_s + 15 : onset_s + 55] -= 6 * np.hanning(40)
    return spo2, np.sort(onsets_s)


def as_recording(name: str, spo2: np.ndarray, onsets_s: np.ndarray) -> Recording:
    return Recording(
        id=name,
        duration_s=len(spo2),
        signals=(Signal("SpO2", "spo2", rate_hz=1, unit="%", samples=spo2),),
        scoring=Scoring(events=tuple(Event(onset_s, duration_s=25) for onset_s in onsets_s)),
        facts=Facts(person=name),  # nights of one person are never split between train and test
    )


def main(epochs: int = 3) -> dict[str, float]:
    recordings = [as_recording(f"sleeper-{seed}", *made_up_night(seed)) for seed in range(10)]
    data = SleepDataModule(recordings, labels="expert")
    module = DetectorModule(MultichannelTCN(data.sensors))
    trainer = pl.Trainer(max_epochs=epochs, accelerator="cpu")
    trainer.fit(module, data)
    [figures] = trainer.test(module, data)
    return dict(figures)


if __name__ == "__main__":
    main()
