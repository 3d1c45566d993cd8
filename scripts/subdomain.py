from chirpmark.campaign.catalogue import Catalogue
from chirpmark.campaign.job import job

with job(snakemake) as campaign:
    Catalogue(campaign).build(snakemake.wildcards.basis)
