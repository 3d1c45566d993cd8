from chirpmark.campaign.inputs import download_lists
from chirpmark.campaign.job import job

params = snakemake.params
with job(snakemake, quiet=False) as place:
    download_lists(place, params.settings)
