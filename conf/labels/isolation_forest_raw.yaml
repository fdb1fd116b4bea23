# The thesis's method as published: a forest a night on single SpO2 values.
_target_: sleepnet.labels.RawForest
contamination: 0.003  # the share of seconds to mark
calibrate: false  # instead, match each night's event count or AHI from the manifest
