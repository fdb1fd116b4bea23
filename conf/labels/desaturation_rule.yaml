# An event before each desaturation.
name: desaturation_rule
drop: 4  # the least fall in SpO2, in percentage points
