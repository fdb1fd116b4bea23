defaults:
  - data: nights
  - labels: isolation_forest
  - model: multichannel_tcn
  - split: holdout
  - loss: bce
  - optimizer: adamw
  - scheduler: cosine
  - callbacks: default
  - logger: tensorboard
  - trainer: cpu
  - _self_
  - experiment: null

data:
  _target_: sleepnet.datamodules.SleepDataModule
  num_workers: 0  # processes that make batches; 0: the training process does
  batches_per_epoch: 100
  balance: 0.75  # 0: pool the databases as one; 1: draw from each equally often
  place_events: null  # learn minutes as events placed within them; null: if other nights have events
  validate_staged: true  # nights with only a further target's labels also validate
  scored_people: null  # hide the scoring of all but so many of the people outside the test
sensors: null  # such as [spo2,pulse]; null: what most of the nights have
targets: [events]  # any of events, kinds, sleep and those that a dataset.yaml declares
front_ends: {}  # by sensor, raw or your own nn.Module: ++front_ends.NAME._target_=my_parts.MyClass
seed: 0
smoothing: false  # decode the probability by Viterbi
self_training: 0  # rounds of training again, with the network's own labels for unscored nights
calibration_folds: 0  # so many further models let the training people, too, calibrate this one
fine_tune: null  # a finished run, an export or a ready-made model to start from
freeze: null  # its layers that do not learn, such as [branches,trunk]
out: runs/${now:%Y-%m-%d_%H-%M-%S_%f}
overwrite: false
