from chirpmark.campaign.job import job
from chirpmark.campaign.spectrograms import draw_spectrograms

with job(snakemake) as place:
    draw_spectrograms(place, snakemake.params.settings)
