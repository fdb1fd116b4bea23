# @package _global_
# SleepAppnea's sound rule: quiet followed by a snort, in audio or at a snore sensor.
model:
  _target_: sleepnet.baselines.GradedSoundRule
data:
  simulated:
    sensors: [audio]
    hours: 2
