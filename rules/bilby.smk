DYNESTY = campaign.config.inference.dynesty


rule sample:
    """Sample a batch of posteriors with chirpmark's sampler, and map them."""
    input:
        frames=RESULTS / "frames/bilby/batch-{batch}",
        bases=lambda wildcards: bases(f"batch-{wildcards.batch}"),
    output:
        receipt=JOBS / "bilby/batch-{batch}.json",
    log:
        LOGS / "sample/{batch}.log",
    priority: 2  # It frees frames.
    conda:
        ENVIRONMENT
    resources:
        **sampler_needs(campaign),
    params:
        **handed(campaign.fast),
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
    priority: 2
    conda:
        ENVIRONMENT
    threads: DYNESTY.processes
    resources:
        **dynesty_needs(campaign),
    params:
        **handed(campaign.dynesty),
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
        **handed(campaign.merge),
    script:
        "../scripts/merge.py"
