from chirpmark.campaign.job import job
from chirpmark.report import figures

with job(snakemake) as place:
    figures.draw_all(place.folder)
