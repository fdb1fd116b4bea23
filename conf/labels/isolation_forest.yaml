# One forest across nights, on the signs of apnea in every sensor present.
name: isolation_forest
calibrate: false  # match each night's event count or AHI from the manifest
