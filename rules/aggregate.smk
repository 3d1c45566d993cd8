from chirpmark.config.schema import REAL_STRAIN
from chirpmark.report.figures import names_for

FIGURES = names_for(campaign.config.model_dump())


rule crossmatch:
    """Score a batch's maps and posteriors against the truth."""
    input:
        rapid=[JOBS / method / "{batch}.json" for method in campaign.methods if method != "bilby"],
        bilby=lambda wildcards: [
            JOBS / f"bilby/{unit}.json"
            for unit in found().units_of(wildcards.batch)
            if "bilby" in campaign.methods
        ],
    output:
        receipt=JOBS / "crossmatch/{batch}.json",
    log:
        LOGS / "crossmatch/{batch}.log",
    conda:
        ENVIRONMENT
    resources:
        **needs(1000, 5),
    params:
        **handed(campaign.score),
        ids=lambda wildcards: found().batches[wildcards.batch],
    script:
        "../scripts/crossmatch.py"


rule tables:
    """Gather every event's records."""
    input:
        found=rules.found.output.table,
        scores=lambda wildcards: collect(rules.crossmatch.output.receipt, batch=found().batches),
    output:
        injections=RESULTS / "tables/injections.tsv",
        localizations=RESULTS / "tables/localizations.tsv",
        credible_levels=RESULTS / "tables/credible_levels.tsv",
        posteriors=RESULTS / "tables/posteriors.tsv",
        stages=RESULTS / "tables/stages.tsv",
    log:
        LOGS / "tables.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        methods=campaign.methods,
        ids=campaign.ids,
    script:
        "../scripts/tables.py"


TABLES = (rules.forecast_tables if campaign.config.search.simulated else rules.tables).output


rule summary:
    """Counts, medians with intervals, and p-values."""
    input:
        TABLES,
    output:
        summary=RESULTS / "summary.json",
    log:
        LOGS / "summary.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        **handed(campaign.config),
    script:
        "../scripts/summary.py"


rule figures:
    """Draw every figure from the tables."""
    input:
        rules.summary.output.summary,
    output:
        collect(RESULTS / "figures/{name}.{format}", name=FIGURES, format=["pdf", "png"]),
    log:
        LOGS / "figures.log",
    localrule: True
    conda:
        ENVIRONMENT
    script:
        "../scripts/figures.py"


rule spectrograms:
    """Draw the real strain of each event that a map misses badly."""
    input:
        rules.tables.output,
    output:
        receipt=JOBS / "spectrograms.json",
    log:
        LOGS / "spectrograms.log",
    conda:
        ENVIRONMENT
    resources:
        **needs(2000, 20),
    params:
        **handed(campaign.inject),
    script:
        "../scripts/spectrograms.py"


rule report:
    """One offline page that a reviewer can judge alone."""
    input:
        rules.figures.output,
        rules.spectrograms.output if campaign.supply.source in REAL_STRAIN else [],
    output:
        RESULTS / "report.html",
    log:
        LOGS / "report.log",
    localrule: True
    conda:
        ENVIRONMENT
    script:
        "../scripts/report.py"
