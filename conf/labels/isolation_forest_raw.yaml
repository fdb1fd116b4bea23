# The thesis's method as published: a forest a night on single SpO2 values.
name: isolation_forest_raw
contamination: 0.003  # the share of seconds to mark
calibrate: false  # instead, match each night's event count or AHI from the manifest
