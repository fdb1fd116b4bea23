# Add any with ++callbacks.NAME._target_=CLASS.
early_stopping:
  _target_: pytorch_lightning.callbacks.EarlyStopping
  monitor: loss/validation
  patience: ${trainer.patience}
  strict: false  # some splits have no validation people; any other monitor must be there
