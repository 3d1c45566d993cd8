from chirpmark.campaign.job import job
from chirpmark.event.sample import ensure_distance_table

params = snakemake.params
with job(snakemake) as place:
    ensure_distance_table(params.settings, place.cache)
