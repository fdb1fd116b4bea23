# @package _global_
# Every model and set of sensors of Ansaria's thesis (2024), by its own labels and protocol.
# A row has a model, its sensors, and the agreement in percent that the thesis reports.
defaults:
  - override /labels: isolation_forest_raw
  - override /split: shuffled_windows

grid:
  Networks:
    - {model: feedforward, sensors: [spo2, rip_sum, co2, pulse, snore], published: 96.7}
    - {model: feedforward, sensors: [rip_sum, co2, pulse, snore], published: 72.0}
    - {model: feedforward, sensors: [spo2], published: 94.8}
    - {model: feedforward, sensors: [snore], published: 67.1}
    - {model: cnn, sensors: [spo2, rip_sum, co2, pulse, snore], published: 97.0}
    - {model: cnn, sensors: [spo2], published: 95.1}
    - {model: multichannel_cnn, sensors: [spo2, rip_sum, co2, pulse, snore], published: 98.1}
    - {model: multichannel_cnn, sensors: [rip_sum, co2, pulse, snore], published: 81.8}
  Classical models:
    - {model: svm, sensors: [spo2, rip_sum, co2, pulse, snore], published: 94.2}
    - {model: svm, sensors: [rip_sum, co2, pulse, snore], published: 61.0}
    - {model: svm, sensors: [spo2], published: 94.8}
    - {model: svm, sensors: [snore], published: 48.5}
    - {model: logistic, sensors: [spo2, rip_sum, co2, pulse, snore], published: 94.2}
    - {model: logistic, sensors: [spo2], published: 94.5}
