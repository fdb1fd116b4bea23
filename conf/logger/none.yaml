# No logger. The figures are in metrics.json all the same.
