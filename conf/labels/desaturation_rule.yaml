# An event before each desaturation.
_target_: sleepnet.labels.DesaturationRule
drop: 4  # the least fall in SpO2, in percentage points
