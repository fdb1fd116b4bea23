# SleepAppnea's two-state HMM on the principal components of a spectrogram of the first sensor.
name: spectrogram_hmm
components: 100
most_rows: 20000
