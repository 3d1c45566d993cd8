from pathlib import Path

from chirpmark.campaign.inputs import write_noise
from chirpmark.campaign.job import job

with job(snakemake) as campaign:
    write_noise(campaign, Path(snakemake.output.curves))
