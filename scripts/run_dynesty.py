from pathlib import Path

from chirpmark.campaign.infer import run_dynesty
from chirpmark.campaign.job import job, limit_threads

params = snakemake.params
with job(snakemake) as place:
    limit_threads(1)  # The job's threads go to the process pool.
    injection, run = int(snakemake.wildcards.id), int(snakemake.wildcards.run)
    run_dynesty(place, params.settings, injection, run, Path(snakemake.input.frames))
