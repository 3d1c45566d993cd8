from chirpmark.campaign.found import write_found
from chirpmark.campaign.job import job

params = snakemake.params
with job(snakemake) as place:
    write_found(place, params.settings, params.ids)
