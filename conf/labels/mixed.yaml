# The scorers where there are any, and elsewhere forests that are fitted to agree with them.
_target_: sleepnet.labels.Mixed
weight: 0.5  # how often an unscored night is drawn, against a scored one
hypopneas: dataset  # as in expert
wake: true
