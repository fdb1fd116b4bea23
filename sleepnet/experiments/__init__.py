"""From a command's settings to its work: runs, sweeps, labelling, exploring and ablation."""

FAILURES = "failed"  # the folder of a sweep that says why each failed job did
OBJECTIVES = ("kappa", "f1", "roc_auc", "pr_auc", "index_error")
