from chirpmark.campaign.infer import merge_dynesty
from chirpmark.campaign.job import job

params = snakemake.params
with job(snakemake) as place:
    merge_dynesty(place, params.settings, int(snakemake.wildcards.id))
