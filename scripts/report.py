from chirpmark.campaign.job import job
from chirpmark.report.page import write_report

with job(snakemake) as place:
    write_report(place.folder)
