"""Train, test and export under your own Trainer, without Hydra.

python examples/plain_lightning.py nights exports/mine
"""

import sys

import pytorch_lightning as pl

import sleepnet
from sleepnet.datamodules import SleepDataModule
from sleepnet.models import DetectorModule, MultichannelTCN


def main(nights: str, out: str, epochs: int = 5) -> dict[str, float]:
    pl.seed_everything(0)
    data = SleepDataModule(nights, sensors=["spo2", "pulse"], labels="expert")
    module = DetectorModule(MultichannelTCN(data.sensors))
    trainer = pl.Trainer(max_epochs=epochs, accelerator="cpu")
    trainer.fit(module, data)
    [figures] = trainer.test(module, data)
    sleepnet.export(module, data=data, out=out)
    return dict(figures)


if __name__ == "__main__":
    main(nights=sys.argv[1], out=sys.argv[2])
