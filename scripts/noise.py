from chirpmark.campaign.inputs import write_noise
from chirpmark.campaign.job import job

params = snakemake.params
with job(snakemake) as place:
    write_noise(place, params.settings)
