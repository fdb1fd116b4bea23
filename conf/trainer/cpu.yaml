# Any argument of Lightning's Trainer may be added, such as trainer.precision=bf16-mixed.
max_steps: null  # null: model.training.steps, unless max_epochs is given
patience: 8  # stop after this many epochs without a better validation loss
accelerator: cpu
devices: 1
num_nodes: 1
threads: 1  # networks this small gain nothing from more; null: one a core
progress: true
