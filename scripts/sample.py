from pathlib import Path

from chirpmark.campaign.infer import sample_batch
from chirpmark.campaign.job import job

with job(snakemake) as campaign:
    sample_batch(campaign, snakemake.params.ids, Path(snakemake.input.frames))
