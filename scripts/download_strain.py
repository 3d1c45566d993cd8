from chirpmark.campaign.inputs import read_windows
from chirpmark.campaign.job import job
from chirpmark.campaign.supply import Supply

params = snakemake.params
with job(snakemake, quiet=False) as place:
    Supply(place, params.settings).download(read_windows(place)[params.ids.start : params.ids.stop])
