# What each job asks for under `eeg crossval --slurm` and `eeg tune --slurm`.
# The keys are submitit's. Copy the file and add your slurm_partition and slurm_account.
slurm:
  gpus_per_node: 1
  cpus_per_task: 8
  mem_gb: 32
  timeout_min: 720  # a job that runs out of time is requeued, and resumes
  slurm_array_parallelism: 8
