from chirpmark.campaign.job import job
from chirpmark.campaign.truth import draw

params = snakemake.params
with job(snakemake) as place:
    draw(place, params.settings)
