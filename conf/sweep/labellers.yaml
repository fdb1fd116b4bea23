# @package _global_
# One network taught by each pseudo-labeller.
hydra:
  sweeper:
    params:
      labels: isolation_forest,isolation_forest_raw,desaturation_rule
