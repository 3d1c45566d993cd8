DYNESTY = campaign.config.inference.dynesty
# With precession, bilby's weights are far larger, and each process of the pool has a copy.
DYNESTY_MB = 16_000 + 1000 * DYNESTY.processes if PRECESSING else 4000 + 250 * DYNESTY.processes
DYNESTY_MINUTES = DYNESTY.nlive * DYNESTY.naccept / (3 if PRECESSING else 50) / DYNESTY.processes


rule sample:
    """Sample a batch of posteriors with chirpmark's sampler, and map them."""
    input:
        frames=RESULTS / "frames/bilby/batch-{batch}",
        bases=lambda wildcards: bases(f"batch-{wildcards.batch}"),
    output:
        receipt=JOBS / "bilby/batch-{batch}.json",
    log:
        LOGS / "sample/{batch}.log",
    conda:
        ENVIRONMENT
    resources:
        **needs(2500, 10 + BATCH_SIZE),
    params:
        settings=campaign.settings("prior", "chirpmark"),
        ids=lambda wildcards: list(found().durations(f"batch-{wildcards.batch}")),
    script:
        "../scripts/sample.py"


rule dynesty:
    """One dynesty run of one event, through bilby_pipe. It resumes from its checkpoint."""
    input:
        frames=RESULTS / "frames/bilby/event-{id}",
        bases=lambda wildcards: bases(f"event-{wildcards.id}"),
        distance_table=rules.distance_table.output.receipt,
    output:
        receipt=JOBS / "dynesty/{id}-{run}.json",
    log:
        LOGS / "dynesty/{id}-{run}.log",
    conda:
        ENVIRONMENT
    threads: DYNESTY.processes
    resources:
        **needs(DYNESTY_MB, 20 + DYNESTY_MINUTES),
    params:
        settings=campaign.settings("prior", "dynesty"),
    script:
        "../scripts/run_dynesty.py"


rule merge:
    """Merge an event's dynesty runs, and map them with ligo-skymap-from-samples."""
    input:
        collect(rules.dynesty.output.receipt, run=range(DYNESTY.runs), allow_missing=True),
    output:
        receipt=JOBS / "bilby/event-{id}.json",
    log:
        LOGS / "merge/{id}.log",
    conda:
        ENVIRONMENT
    resources:
        **needs(2000, 15 * DYNESTY.skymap_trials),
    params:
        settings=campaign.settings("merge"),
    script:
        "../scripts/merge.py"
