from chirpmark.campaign.job import job
from chirpmark.campaign.maps import bayestar_batch

params = snakemake.params
with job(snakemake) as place:
    bayestar_batch(place, params.settings, params.ids)
