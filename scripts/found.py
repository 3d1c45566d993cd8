from pathlib import Path

from chirpmark.campaign.followup import write_found
from chirpmark.campaign.job import job

with job(snakemake) as campaign:
    write_found(campaign, Path(snakemake.output.table))
