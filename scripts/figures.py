from chirpmark.campaign.job import job
from chirpmark.campaign.plan import Campaign
from chirpmark.report import figures

campaign = Campaign.of(snakemake.config)
with job(snakemake):
    for name in figures.names_for(campaign.config.model_dump()):
        figures.draw(name, campaign.folder, campaign.config.figures.dpi)
