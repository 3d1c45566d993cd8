from chirpmark.campaign.job import job
from chirpmark.campaign.maps import score_batch

with job(snakemake) as campaign:
    score_batch(campaign, snakemake.params.ids)
