# @package _global_
# The 0.02 Hz screen: a verdict a night from the spectrum of the heart rate.
model:
  _target_: sleepnet.baselines.TunedScreen
  tune: true  # flatten the spectrum and choose two constants in training; false: as published
data:
  simulated:
    sensors: [rr]
