# Your own class or scikit-learn's, with split(nights, datasets, groups=people).
_target_: ???  # such as sklearn.model_selection.GroupKFold; further keys are its arguments
fold: null  # run only this one, counted from 0
validation: 0.15
