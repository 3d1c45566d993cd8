rule inject:
    """Write a batch of frames, signals included, for the search."""
    input:
        rules.draw.output,
        BANK,  # Frames that cannot be searched yet would only fill the disk.
        ancient(STRAIN_DOWNLOAD),
    output:
        frames=frames(RESULTS / "frames/search/{batch}"),
    log:
        LOGS / "inject/{batch}.log",
    conda:
        ENVIRONMENT
    resources:
        **needs(1500, 5 + BATCH_SIZE / 4),
    params:
        **handed(campaign.inject),
        ids=lambda wildcards: campaign.batch(wildcards.batch),
    script:
        "../scripts/inject.py"


rule inject_found:
    """Write the found injections' frames again, for bilby, so that none has to be kept."""
    input:
        lambda wildcards: searched(found().durations(wildcards.unit)),
        lambda wildcards: bases(wildcards.unit),  # As above: they would only wait for these.
        ancient(STRAIN_DOWNLOAD),
    output:
        frames=frames(RESULTS / "frames/bilby/{unit}"),
    log:
        LOGS / "inject_found/{unit}.log",
    conda:
        ENVIRONMENT
    resources:
        **needs(1500, 5 + BATCH_SIZE / 4),
    params:
        **handed(campaign.inject),
        durations=lambda wildcards: found().durations(wildcards.unit),
    script:
        "../scripts/inject_found.py"
