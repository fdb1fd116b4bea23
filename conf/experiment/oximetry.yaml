# @package _global_
# The ready-made `oximetry`: SpO2, with pulse if there is one.
defaults:
  - override /labels: expert

sensors: [spo2, pulse]
split:
  validation: 0
model:
  channels: 32
  fusion_noise: 0.1
  weight_cost: 0.002
  training:
    steps: 600  # longer overfits 56 people
