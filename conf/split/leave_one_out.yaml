# A fold a person.
_target_: sleepnet.datamodules.LeaveOneOut
fold: null  # run only this one, counted from 0
validation: 0.15
seed: 0
