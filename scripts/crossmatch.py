from chirpmark.campaign.job import job
from chirpmark.campaign.score import score_batch

params = snakemake.params
with job(snakemake) as place:
    score_batch(place, params.settings, params.ids)
