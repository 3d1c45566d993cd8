from chirpmark.campaign.infer import merge_dynesty
from chirpmark.campaign.job import job

with job(snakemake) as campaign:
    merge_dynesty(campaign, int(snakemake.wildcards.id))
