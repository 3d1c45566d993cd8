from pathlib import Path

from chirpmark.campaign.job import job
from chirpmark.campaign.simulate import simulate_batch

params = snakemake.params
with job(snakemake) as place:
    simulate_batch(place, params.settings, params.ids, Path(snakemake.output.events))
