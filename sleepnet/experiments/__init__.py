"""From a command's settings to the objects of a run; sweeps; and the comparison of runs."""

FAILURES = "failed"  # the folder of a sweep that says why each failed job did
OBJECTIVES = ("kappa", "f1", "roc_auc", "pr_auc", "index_error")
