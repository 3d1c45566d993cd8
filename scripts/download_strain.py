from chirpmark.campaign.inject import Injector
from chirpmark.campaign.job import job

with job(snakemake, quiet=False) as campaign:
    Injector(campaign).download()
