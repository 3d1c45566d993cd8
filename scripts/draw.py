from pathlib import Path

from chirpmark.campaign.job import job
from chirpmark.campaign.truth import draw

with job(snakemake) as campaign:
    draw(campaign, Path(snakemake.output.truth), Path(snakemake.output.windows))
