# Every person is tested once, by a model that never saw them.
name: kfold
folds: 5
fold: null  # run only this one, counted from 0
validation: 0.15
seed: 0
