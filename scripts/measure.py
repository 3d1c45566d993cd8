from pathlib import Path

from chirpmark.campaign.catalogue import Catalogue
from chirpmark.campaign.job import job
from chirpmark.campaign.plan import Campaign

campaign = Campaign.of(snakemake.config)
with job(snakemake):
    Catalogue(campaign).measure(snakemake.wildcards.basis, Path(snakemake.output.measurement))
