from chirpmark.campaign.inputs import local_files
from chirpmark.campaign.workflow import Found, builder_needs, lock, needs, start

campaign = start(config, workflow.configfiles, check=workflow.is_main_process)

RESULTS = campaign.folder
JOBS = RESULTS / "jobs"
LOGS = RESULTS / "logs"
BATCH_SIZE = campaign.config.batch_size
PRECESSING = campaign.family.precessing
ENVIRONMENT = "../envs/environment.yaml"


wildcard_constraints:
    batch=r"\d+",
    id=r"\d+",
    run=r"\d+",
    unit=r"(batch|event)-\d+",


onstart:
    lock(campaign)
    if workflow.local_exec:
        # With a limit on submissions, each finished job leaves one more timer that polls every
        # waiting job once a second. After 40 jobs they take 5% of a core.
        workflow.scheduler.job_rate_limiter = None


onsuccess:
    from chirpmark.campaign.status import describe

    print(describe(campaign))


def frames(path):
    return directory(path) if campaign.config.strain.keep_frames else temp(directory(path))


def found():
    return Found.read(checkpoints.found.get().output.table, campaign)


def searched(ids):
    return [JOBS / f"search/{batch}.json" for batch in sorted({i // BATCH_SIZE for i in ids})]


def bases(unit):
    return [JOBS / f"basis/{name}.json" for name in found().bases(unit)]
