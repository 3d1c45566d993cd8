from chirpmark.campaign.job import job
from chirpmark.campaign.plan import Campaign
from chirpmark.report import basis_figures

campaign = Campaign.of(snakemake.config)
with job(snakemake):
    for name in basis_figures.NAMES:
        basis_figures.draw(name, campaign.folder, campaign.config.figures.dpi)
