# @package _global_
# The ready-made `wearable`: `oximetry` in a shape for 6 kB of RAM and 24 kB of flash.
defaults:
  - override /labels: expert

sensors: [spo2, pulse]
data:
  balance: 0.65
  place_events: true
split:
  validation: 0
calibration_folds: 2
model:
  channels: 12
  dilations: [4, 12, 12, 36]
  delay_s: 70
  hop_s: 4  # a longer one loses short events
  baseline_s: 90
  standby: [pulse]
  fusion_noise: 0
  weight_cost: 0
  training:
    steps: 2000  # fewer do not learn to see through averaging
    sensor_dropout: 0.05
