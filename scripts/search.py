from pathlib import Path

from chirpmark.campaign.detect import search_batch
from chirpmark.campaign.job import job

with job(snakemake) as campaign:
    search_batch(campaign, snakemake.params.ids, Path(snakemake.input.frames))
