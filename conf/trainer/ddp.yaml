# Several processes train one network, each on batches of its own.
defaults: [cpu, _self_]
accelerator: auto  # a GPU a process if torch finds CUDA, else CPU cores
devices: 2  # processes on each node
