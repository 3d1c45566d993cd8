from chirpmark.campaign.inputs import download_lists
from chirpmark.campaign.job import job

with job(snakemake, quiet=False) as campaign:
    download_lists(campaign)
