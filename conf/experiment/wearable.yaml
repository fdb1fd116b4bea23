# @package _global_
# The ready-made `wearable`: the largest shape that fits 16 kB of RAM and 20 MFLOP an hour.
defaults:
  - override /labels: expert

sensors: [spo2, pulse]
split:
  validation: 0
model:
  channels: 12
  dilations: [4, 12, 12, 36]
  delay_s: 70
  fusion_noise: 0.1
  weight_cost: 0.002
