# Your own nn.Module, from [batch, in_channels, seconds] to a logit a second, [batch, seconds].
_target_: sleepnet.models.CustomNetwork
module:
  _target_: ???  # such as my_nets.Net; further keys are its arguments
past_s: 120  # each second is scored with at least this much before it
delay_s: 120  # and this much after it
hop_s: 60  # seconds scored by one window; a live decision is up to delay_s + hop_s - 1 late
baseline_s: 120
averaged: false  # true: take every sensor as its mean of each second
training:
  steps: 800
  batch_size: 48
  learning_rate: 0.003
  weight_decay: 0.01
  anneal: true
  gradient_limit: 1.0
  crop_s: 60  # seconds scored in one example
  stride_s: 1
  augment: true
  sensor_dropout: 0.15
  poor_oximeters: true
