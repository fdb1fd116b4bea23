# Every person is tested once, by a model that never saw them.
_target_: sleepnet.datamodules.KFold
folds: 5
fold: null  # run only this one, counted from 0
validation: 0.15
seed: 0
