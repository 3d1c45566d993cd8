from chirpmark.campaign.detect import ensure_bank
from chirpmark.campaign.job import job

params = snakemake.params
with job(snakemake) as place:
    ensure_bank(place, params.settings)
