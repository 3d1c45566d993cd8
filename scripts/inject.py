from pathlib import Path

from chirpmark.campaign.inject import inject_batch
from chirpmark.campaign.job import job

with job(snakemake) as campaign:
    inject_batch(campaign, snakemake.params.ids, Path(snakemake.output.frames))
