import shutil
from pathlib import Path

from chirpmark.campaign.detect import search_batch
from chirpmark.campaign.job import job

params = snakemake.params
with job(snakemake) as place:
    search_batch(place, params.settings, params.ids, Path(snakemake.input.frames))
    # Snakemake would keep them until every batch is searched.
    if not snakemake.config["strain"]["keep_frames"]:
        shutil.rmtree(snakemake.input.frames)
