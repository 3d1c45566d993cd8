from pathlib import Path

from chirpmark.campaign.catalogue import write_tables
from chirpmark.campaign.job import job
from chirpmark.campaign.plan import Campaign
from chirpmark.campaign.provenance import identify
from chirpmark.runtime.files import write_json
from chirpmark.statistics.bases import FORMAT_VERSION

campaign = Campaign.of(snakemake.config)
with job(snakemake):
    write_tables(list(map(Path, snakemake.input)), Path(snakemake.output.bases).parents[1])
    provenance = {"format_version": FORMAT_VERSION, **identify(campaign)}
    write_json(Path(snakemake.output.provenance), provenance)
