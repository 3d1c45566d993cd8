rule bank:
    """Place and verify the template bank, unless the cache has it."""
    input:
        rules.noise.output,
    output:
        receipt=JOBS / "bank.json",
    log:
        LOGS / "bank.log",
    conda:
        ENVIRONMENT
    resources:
        **needs(2000, 20),
    params:
        **handed(campaign.bank),
    script:
        "../scripts/bank.py"


rule search:
    """Filter a batch of frames with every template."""
    input:
        frames=rules.inject.output.frames,
        bank=BANK,
    output:
        receipt=JOBS / "search/{batch}.json",
    log:
        LOGS / "search/{batch}.log",
    priority: 2  # A job that frees frames goes before one that writes more.
    conda:
        ENVIRONMENT
    resources:
        **needs(1500, 5 + BATCH_SIZE / 2),
    params:
        **handed(campaign.search),
        ids=lambda wildcards: campaign.batch(wildcards.batch),
    script:
        "../scripts/search.py"


checkpoint found:
    """List the found injections, each with its sampler and the bases that it needs."""
    input:
        collect(rules.search.output.receipt, batch=campaign.batches),
        list(RESULTS.glob(REOPENED)),
    output:
        table=RESULTS / "found.json",
    log:
        LOGS / "found.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        **handed(campaign.found),
        ids=campaign.ids,
    script:
        "../scripts/found.py"
