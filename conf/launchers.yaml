# Defaults laid over those of each installed launcher, so that hydra/launcher=NAME is ready to use.
# Any of them can be overridden as hydra.launcher.KEY.
joblib:
  batch_size: "1"  # jobs are long, so none should wait behind another

ray:
  ray:
    init:
      address: null  # null starts Ray here; "auto" or host:port joins a cluster
      include_dashboard: false
      object_store_memory: null  # the launcher's own default is refused when joining
    remote:
      num_cpus: 1
      num_gpus: 0  # a job's share, such as 0.5

submitit_local:
  timeout_min: 1440

submitit_slurm:
  cpus_per_task: 2
  mem_gb: 4
  timeout_min: 120
  max_num_timeout: 3  # a year that is requeued resumes from its finished days
