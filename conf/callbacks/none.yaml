# Not even early stopping.
