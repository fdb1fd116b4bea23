# A fold a person.
_target_: sleepnet.datamodules.LeaveOneOut
fold: null  # run only this one, counted from 0
validation: null  # null: 0.15, or nobody in a cohort of up to four
seed: 0
