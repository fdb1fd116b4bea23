# @package _global_
# SleepAppnea's sound rule: quiet followed by a snort, in audio or at a snore sensor.
model:
  name: sound_rule
data:
  simulated:
    sensors: [audio]
    hours: 2
