from pathlib import Path

from chirpmark.campaign.infer import sample_batch
from chirpmark.campaign.job import job

params = snakemake.params
with job(snakemake) as place:
    sample_batch(place, params.settings, params.ids, Path(snakemake.input.frames))
