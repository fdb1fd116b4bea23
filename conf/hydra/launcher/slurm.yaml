# A Slurm array job a run, with a task for each of its processes.
defaults: [submitit_slurm]
nodes: ${trainer.num_nodes}
tasks_per_node: ${trainer.devices}
cpus_per_task: 4
mem_gb: 8
timeout_min: 240
max_num_timeout: 3  # a job that runs out of time is queued again, and resumes
