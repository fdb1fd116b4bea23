# One forest across nights, on the signs of apnea in every sensor present.
_target_: sleepnet.labels.SharedForests
calibrate: false  # match each night's event count or AHI from the manifest
