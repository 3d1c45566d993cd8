from pathlib import Path

from chirpmark.campaign.catalogue import add_to
from chirpmark.campaign.job import job
from chirpmark.campaign.plan import Campaign

campaign = Campaign.of(snakemake.config)
with job(snakemake):
    add_to(Path(campaign.config.bases.add_to), campaign)
