rule bayestar:
    """Localize a batch of triggers from their SNR series."""
    input:
        lambda wildcards: searched(found().batches[wildcards.batch]),
    output:
        receipt=JOBS / "bayestar/{batch}.json",
    log:
        LOGS / "bayestar/{batch}.log",
    priority: 1  # These are the longest jobs, so they should not be the last.
    conda:
        ENVIRONMENT
    resources:
        **needs(1500, 5 + BATCH_SIZE * campaign.config.search.snr_series_rate_hz / 1024),
    params:
        **handed(campaign.bayestar),
        ids=lambda wildcards: found().batches[wildcards.batch],
    script:
        "../scripts/rapid_map.py"


use rule bayestar as quick with:
    output:
        receipt=JOBS / "quick/{batch}.json",
    log:
        LOGS / "quick/{batch}.log",
    resources:
        **needs(1500, 5 + BATCH_SIZE / 10),
    params:
        **handed(campaign.quick),
        ids=lambda wildcards: found().batches[wildcards.batch],
