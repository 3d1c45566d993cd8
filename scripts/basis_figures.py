from chirpmark.campaign.job import job
from chirpmark.report import basis_figures

with job(snakemake) as campaign:
    for name in basis_figures.NAMES:
        basis_figures.draw(name, campaign.folder, campaign.config.figures.dpi)
