# One CUDA GPU; more with trainer.devices.
defaults: [cpu, _self_]
accelerator: gpu
