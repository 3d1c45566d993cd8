from chirpmark.campaign.found import ensure_basis
from chirpmark.campaign.job import job

params = snakemake.params
with job(snakemake) as place:
    ensure_basis(place, params.settings, snakemake.wildcards.basis)
