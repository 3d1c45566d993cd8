# snakemake --profile slurm --configfile config/NAME.yaml
executor: slurm
jobs: 500
# Snakemake caps each job's threads at this, and by default at the login node's cores.
cores: 1024
local-cores: 2
retries: 2
latency-wait: 60

# Set your account and partition here, and nowhere else. Unset, Slurm's defaults apply.
default-resources:
  mem_mb: 2000
  runtime: 30
  # slurm_account: my-account
  # slurm_partition: my-partition
