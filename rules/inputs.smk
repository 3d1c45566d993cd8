rule download_lists:
    """Fetch the noise curves and segment lists that no local file provides."""
    output:
        receipt=JOBS / "download_lists.json",
    log:
        LOGS / "download_lists.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        **handed(campaign.inputs, list(campaign.draw.checksums), campaign.config.cache),
    script:
        "../scripts/download_lists.py"


rule noise:
    """Resolve the reference noise curves."""
    input:
        rules.download_lists.output,
    output:
        curves=RESULTS / "inputs/noise.json",
        receipt=JOBS / "noise.json",
    log:
        LOGS / "noise.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        **handed(campaign.inputs.noise),
    script:
        "../scripts/noise.py"


rule draw:
    """Draw the injections, and decide which detectors observe each."""
    input:
        rules.noise.output,
        rules.download_lists.output,
    output:
        truth=RESULTS / "inputs/truth.tsv",
        windows=RESULTS / "inputs/windows.json",
        receipt=JOBS / "draw.json",
    log:
        LOGS / "draw.log",
    conda:
        ENVIRONMENT
    resources:
        **needs(1000, 5 + campaign.count / 500),
    params:
        **handed(campaign.draw),
    script:
        "../scripts/draw.py"


rule download_strain:
    """Fetch from GWOSC the stretches that the injections need."""
    input:
        rules.draw.output,
    output:
        receipt=JOBS / "download_strain.json",
    log:
        LOGS / "download_strain.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        **handed(campaign.supply, campaign.config.cache),
        ids=campaign.ids,
    script:
        "../scripts/download_strain.py"


STRAIN_DOWNLOAD = rules.download_strain.output if campaign.supply.server else []
