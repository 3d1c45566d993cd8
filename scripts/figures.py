from chirpmark.campaign.job import job
from chirpmark.report import figures

with job(snakemake) as campaign:
    for name in figures.names_for(campaign.config.model_dump()):
        figures.draw(name, campaign.folder, campaign.config.figures.dpi)
