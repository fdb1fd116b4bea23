# @package _global_
# The ready-made `heartbeat`: the intervals between beats.
defaults:
  - override /labels: expert

sensors: [rr]
split:
  validation: 0
model:
  channels: 32
  delay_s: 210
  weight_cost: 0  # there is only one sensor
  fusion_noise: 0
  training:
    steps: 4000  # longer and wider overfits 80 people
