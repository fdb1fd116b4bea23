# @package _global_
# The ready-made `oximetry`: SpO2, and the pulse where SpO2 is lost.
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
  channels: 24
  standby: [pulse]  # beside SpO2, a real oximeter's pulse does harm
  fusion_noise: 0
  weight_cost: 0
  training:
    steps: 2000  # fewer do not learn to see through averaging
    sensor_dropout: 0.05
