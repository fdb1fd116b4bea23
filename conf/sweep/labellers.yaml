# @package _global_
# One network trained on each pseudo-labeller's labels.
hydra:
  sweeper:
    params:
      labels: isolation_forest,isolation_forest_raw,desaturation_rule
