from chirpmark.campaign.job import job
from chirpmark.campaign.maps import bayestar_batch

with job(snakemake) as campaign:
    bayestar_batch(campaign, snakemake.params.ids)
