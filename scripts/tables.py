from chirpmark.campaign.job import job
from chirpmark.campaign.tabulate import write_tables

params = snakemake.params
with job(snakemake) as place:
    write_tables(place, params.methods, params.ids)
