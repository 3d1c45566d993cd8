from pathlib import Path

from chirpmark.campaign.catalogue import Catalogue
from chirpmark.campaign.job import job

with job(snakemake) as campaign:
    Catalogue(campaign).measure(snakemake.wildcards.basis, Path(snakemake.output.measurement))
