# snakemake --profile slurm --configfile config/NAME.yaml
# Snakemake's Slurm executor, as chirpmark extends it. It takes the same slurm-* options.
executor: chirpmark-slurm
jobs: 500
# Snakemake caps each job's threads at this, and by default at the login node's cores.
cores: 1024
local-cores: 2
retries: 2
latency-wait: 60
# The time between two looks at the queue.
slurm-init-seconds-before-status-checks: 10

# Set your account and partition here, and nowhere else. Unset, Slurm's defaults apply.
default-resources:
  mem_mb: 2000
  runtime: 30
  # slurm_account: my-account
  # slurm_partition: my-partition
