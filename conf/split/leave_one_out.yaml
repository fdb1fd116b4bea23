# A fold a person.
name: leave_one_out
fold: null  # run only this one, counted from 0
validation: 0.15
seed: 0
