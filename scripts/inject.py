from pathlib import Path

from chirpmark.campaign.inject import inject_batch
from chirpmark.campaign.job import job

params = snakemake.params
with job(snakemake) as place:
    inject_batch(place, params.settings, params.ids, Path(snakemake.output.frames))
