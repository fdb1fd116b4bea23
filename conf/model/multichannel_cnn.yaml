# The thesis's CNN with a branch and a weight a sensor.
defaults: [feedforward, _self_]
_target_: sleepnet.models.MultichannelCNN
sensor_weights: null  # by hand, such as {spo2:0.7,pulse:0.3}
freeze_weights: null  # null: frozen only if set by hand
