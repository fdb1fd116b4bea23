# @package _global_
# The 0.02 Hz screen: a verdict a night from the spectrum of the heart rate.
model:
  name: spectral_screen
  tune: true  # choose its two constants on the training people; false: as published
data:
  simulated:
    sensors: [rr]
