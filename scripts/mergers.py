from chirpmark.campaign.forecast import draw_mergers
from chirpmark.campaign.job import job

with job(snakemake) as place:
    draw_mergers(place, snakemake.params.settings)
