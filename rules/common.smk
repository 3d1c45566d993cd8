import os

from chirpmark.campaign import htcondor
from chirpmark.campaign.reopen import REOPENED, reopen_shared
from chirpmark.campaign.resources import builder_needs, dynesty_needs, needs, sampler_needs
from chirpmark.campaign.workflow import (
    Found,
    begin,
    finish,
    handed,
    later_rules,
    moves,
    own_conda_environment,
    start,
)

campaign = start(
    config,
    workflow.configfiles,
    workflow.config_settings.config_args or (),
    check=workflow.is_main_process,
    dry_run=workflow.output_settings.dryrun,
)

RESULTS = campaign.folder
JOBS = RESULTS / "jobs"
LOGS = RESULTS / "logs"
BATCH_SIZE = campaign.config.batch_size
BANK = JOBS / "bank.json" if campaign.search else []
WITH_CONDA = "conda" in map(str, workflow.deployment_settings.deployment_method)
ENVIRONMENT = own_conda_environment() if WITH_CONDA else "../envs/environment.yaml"
LATER_RULES = later_rules(campaign)  # The Slurm executor checks them before its first job.


wildcard_constraints:
    batch=r"\d+",
    id=r"\d+",
    run=r"\d+",
    unit=r"(batch|event)-\d+",


onstart:
    if workflow.executor_plugin.name == "htcondor":
        htcondor.prepare(workflow)
    begin(campaign, workflow.configfiles, workflow.scheduler, workflow.local_exec)


onsuccess:
    finish(campaign)


onerror:
    print(*moves(campaign), sep="\n")


def frames(path):
    return directory(path) if campaign.config.strain.keep_frames else temp(directory(path))


def found():
    table = checkpoints.found.get().output.table
    # --touch counts a job as done without making its output.
    unmade = workflow.touch and not os.path.exists(table)
    return Found([], campaign) if unmade else Found.read(table, campaign)


def searched(ids):
    return [JOBS / f"search/{batch}.json" for batch in sorted({i // BATCH_SIZE for i in ids})]


def bases(unit):
    return [JOBS / f"basis/{name}.json" for name in found().bases(unit)]


def everything():
    """Snakemake remakes a missing file only if it is asked for, so `all` asks for each."""
    if campaign.config.bases.build:
        return [*rules.basis_tables.output, *rules.basis_figures.output]
    files = [*TABLES, *rules.summary.output, *rules.figures.output, *rules.report.output]
    return files if campaign.config.search.simulated else [receipts, *files]


def receipts(wildcards):
    table = found()
    jobs = [f"search/{batch}" for batch in campaign.batches]
    jobs += [f"bilby/{unit}" for unit in table.units if "bilby" in campaign.methods]
    jobs += [f"{method}/{batch}" for method in campaign.rapid_methods for batch in table.batches]
    jobs += [f"crossmatch/{batch}" for batch in table.batches]
    return [JOBS / f"{job}.json" for job in jobs]
