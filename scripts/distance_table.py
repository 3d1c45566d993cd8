from chirpmark.campaign.infer import ensure_distance_table
from chirpmark.campaign.job import job

with job(snakemake) as campaign:
    ensure_distance_table(campaign)
