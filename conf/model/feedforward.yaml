# The thesis's feedforward network on balanced 11-second windows.
_target_: sleepnet.models.Feedforward
training:
  steps: 2100  # the thesis's 100 epochs of 21 batches
  batch_size: 100
  learning_rate: 0.001
  weight_decay: 0.0
  anneal: false
  gradient_limit: null
  crop_s: 1
  stride_s: 1
  augment: false
  sensor_dropout: 0.0
  poor_oximeters: true
