from pathlib import Path

from chirpmark.campaign.inject import inject_found
from chirpmark.campaign.job import job

with job(snakemake) as campaign:
    inject_found(campaign, snakemake.params.durations, Path(snakemake.output.frames))
