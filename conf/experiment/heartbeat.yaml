# @package _global_
# The ready-made `heartbeat`: the intervals between beats.
defaults:
  - override /labels: expert

sensors: [rr]
data:
  balance: 1
  place_events: true
split:
  validation: 0
calibration_folds: 2
model:
  channels: 24  # wider, or with more context, overfits 92 people
  branch_s: 24
  dilations: [12, 12, 36, 108, 324]
  delay_s: 300
  baseline_s: 400
  training:
    steps: 1600
    batch_size: 16
    crop_s: 1440
    learning_rate: 0.004
    weight_decay: 0.03
