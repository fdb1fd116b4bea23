# Your own class, with label(night) and, if it learns, fit(nights).
_target_: ???  # such as my_labels.Labeller; further keys are its arguments
