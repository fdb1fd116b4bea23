# The thesis's SVM on balanced 11-second windows.
_target_: sleepnet.baselines.WindowSVM
kernel: linear  # linear, polynomial, rbf or sigmoid
penalty: 1.0  # C
gamma: null  # null: one over the summed variance of the features
most_rows: 8000  # a kernel's cost grows with the square of this
