# The thesis's protocol. It leaks: neighbouring seconds of one night fall on both sides.
_target_: sleepnet.datamodules.ShuffledWindows
test: 0.15
balanced: true  # keep as many normal steps as apnea steps
folds: 1  # more than one: test on each part in turn, instead of on `test`
fold: null
seed: 0
