# Add any with ++logger.NAME._target_=CLASS. Its save_dir is the run's folder.
tensorboard:
  _target_: pytorch_lightning.loggers.TensorBoardLogger
  name: ""
  version: tensorboard
  default_hp_metric: false
