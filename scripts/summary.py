from pathlib import Path

from chirpmark.campaign import commits
from chirpmark.campaign.job import job
from chirpmark.campaign.plan import Campaign
from chirpmark.campaign.provenance import describe
from chirpmark.runtime.files import write_json
from chirpmark.statistics.summary import summarize
from chirpmark.statistics.tables import Tables

campaign = Campaign.of(snakemake.config)
with job(snakemake):
    draws = campaign.config.figures.bootstrap_draws
    made_by = commits.of_run(campaign.workspace, campaign.ids, campaign.stages)
    summary = summarize(Tables.read(campaign.folder), describe(campaign) | made_by, draws)
    write_json(Path(snakemake.output.summary), summary)
