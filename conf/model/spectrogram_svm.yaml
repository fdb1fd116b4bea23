# SleepAppnea's SVM on the principal components of a spectrogram of the first sensor.
_target_: sleepnet.baselines.SpectrogramSVM
components: 100
kernel: linear  # linear, polynomial, rbf or sigmoid
penalty: 1.0  # C
gamma: null  # null: one over the summed variance of the features
most_rows: 8000  # a kernel's cost grows with the square of this
