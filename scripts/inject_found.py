from pathlib import Path

from chirpmark.campaign.inject import inject_found
from chirpmark.campaign.job import job

params = snakemake.params
with job(snakemake) as place:
    inject_found(place, params.settings, params.durations, Path(snakemake.output.frames))
