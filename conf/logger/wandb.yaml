# Needs the package wandb. It sends the settings, which hold paths, and the figures to that service.
wandb:
  _target_: pytorch_lightning.loggers.WandbLogger
  project: sleepnet
