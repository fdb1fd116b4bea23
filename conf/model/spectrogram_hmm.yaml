# SleepAppnea's two-state HMM on the principal components of a spectrogram of the first sensor.
_target_: sleepnet.baselines.SpectrogramHMM
components: 100
most_rows: 20000
