# @package _global_
# The same search for the Pareto front of `objective` against `cost`.
defaults:
  - search
  - _self_

cost: size_bytes

hydra:
  sweeper:
    direction: [maximize, minimize]
    params:
      model.dilations: "[4,12,36],[4,12,36,108],[4,12,12,36,36,108]"
