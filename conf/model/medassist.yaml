# @package _global_
# Apnea MedAssist: an SVM on each minute's heartbeats and ECG-derived respiration.
model:
  _target_: sleepnet.baselines.MedAssistSVM
  respiration: true  # false: the 63 RR features alone, even with an ECG
  features: all  # all, reduced (the published 19), or the best by fisher or roc
  selected: 19  # how many fisher or roc keeps
  kernel: rbf  # linear, polynomial, rbf or sigmoid
  penalty: 2.0  # C
  gamma: null  # null: one over the summed variance of the features; the paper has 0.5
  apnea_penalty: 1.0  # how many times dearer a missed apnea minute is
  sensitivity: null  # such as 0.96: move the boundary until this share of apnea minutes is found
  most_rows: 8000  # a kernel's cost grows with the square of this
data:
  simulated:
    sensors: [ecg]
