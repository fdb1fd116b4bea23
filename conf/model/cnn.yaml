# The thesis's CNN, on the sensors' windows joined into one row.
defaults: [feedforward, _self_]
_target_: sleepnet.models.CNN
