# snakemake --profile htcondor --configfile config/NAME.yaml
# It needs `pip install '.[htcondor]'`, and nodes that share this folder and the installation.
executor: htcondor
jobs: 500
# Snakemake caps each job's threads at this, and by default at the access point's cores.
cores: 1024
local-cores: 2
retries: 2
latency-wait: 60
# HTCondor holds a job that outgrows its memory. Try it again at once, with double.
htcondor-held-timeout: 0

default-resources:
  mem_mb: 2000
  request_disk: 2GB
  getenv: "'PATH,HOME,PYTHONPATH,LD_LIBRARY_PATH,CHIRPMARK_*,LAL_*'"
  requirements: "'TARGET.FileSystemDomain == MY.FileSystemDomain'"
  htcondor_submit_transfer_executable: 0
  # The collaborations' pools ask for an accounting tag.
  # classad_AcctGroup: my.accounting.tag
