defaults:
  - data: nights
  - labels: isolation_forest
  - model: multichannel_tcn
  - split: holdout
  - trainer: cpu
  - _self_
  - experiment: null

sensors: null  # such as [spo2,pulse]; null: what most of the nights have
seed: 0
smoothing: false  # decode the probability by Viterbi
self_training: 0  # rounds of training again on the network's own labels
fine_tune: null  # a finished run to start from
out: runs/${now:%Y-%m-%d_%H-%M-%S}
overwrite: false
