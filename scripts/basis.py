from chirpmark.campaign.followup import ensure_basis
from chirpmark.campaign.job import job

with job(snakemake) as campaign:
    ensure_basis(campaign, snakemake.wildcards.basis)
