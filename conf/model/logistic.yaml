# The thesis's logistic regression on balanced 11-second windows.
_target_: sleepnet.baselines.WindowLogistic
penalty: 1.0  # C
most_rows: 100000
