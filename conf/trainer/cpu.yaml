max_steps: null  # null: model.training.steps
patience: 8  # stop after this many epochs of 100 steps without a better validation loss
accelerator: cpu
devices: 1
num_nodes: 1
threads: 1  # networks this small gain nothing from more; null: one a core
progress: true
