# A weighted branch a sensor, then dilated convolutions over minutes of context.
_target_: sleepnet.models.MultichannelTCN
channels: 16
branch_s: 8
dilations: [4, 12, 12, 36, 36, 108]
delay_s: 150  # look-ahead; the rest of the convolutions' span is past
hop_s: 1  # run the trunk only this often; it saves most where it divides the dilations
baseline_s: 120
averaged: false  # true: take every sensor as its mean of each second
fusion_noise: null  # this noise and this charge make the sensor weights identifiable;
weight_cost: null  # null: 0.2 and 0.006, or 0 for a single sensor
sensor_weights: null  # by hand, such as {spo2:0.7,pulse:0.3}
freeze_weights: null  # null: frozen only if set by hand
standby: null  # sensors that are used only where no other is valid, such as [pulse]
training:
  steps: 800
  batch_size: 24
  learning_rate: 0.006
  weight_decay: 0.1
  anneal: true
  gradient_limit: 1.0
  crop_s: 960  # seconds scored in one example; 1 gives balanced windows
  stride_s: 12  # train on every so many of them
  augment: true
  sensor_dropout: 0.15  # the chance that augmentation removes a sensor from an example
  poor_oximeters: true  # augmentation adds noise, and averages over up to 16 s rather than 10
