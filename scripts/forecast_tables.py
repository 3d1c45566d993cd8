from pathlib import Path

from chirpmark.campaign.forecast import write_tables
from chirpmark.campaign.job import job

with job(snakemake) as place:
    write_tables(place, list(map(Path, snakemake.input.batches)), snakemake.config)
