"""The hand-made features of the published detectors, and the steps around their graphs."""
