# One share of the people is tested; a share of the others validates.
_target_: sleepnet.datamodules.Holdout
test: 0.2
validation: 0.15
seed: 0
