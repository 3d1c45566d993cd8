from chirpmark.campaign.detect import ensure_bank
from chirpmark.campaign.job import job

with job(snakemake) as campaign:
    ensure_bank(campaign)
