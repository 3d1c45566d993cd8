from pathlib import Path

from chirpmark.campaign.job import job
from chirpmark.campaign.tabulate import write_tables

with job(snakemake) as campaign:
    write_tables(campaign, Path(snakemake.output.injections).parent)
