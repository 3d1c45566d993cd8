from chirpmark.campaign.job import job
from chirpmark.campaign.maps import map_batch

params = snakemake.params
with job(snakemake) as place:
    map_batch(place, snakemake.rule, params.settings, params.ids)
