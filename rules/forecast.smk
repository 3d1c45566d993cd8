from chirpmark.campaign.forecast_plan import SCENARIO, TRUTH, mergers_of, simulation_of
from chirpmark.formats.scenarios import LAYOUT


ruleorder: forecast_tables > tables


wildcard_constraints:
    part=r"\d+",


rule mergers:
    """Draw the mergers that the network could hear, and measure the volume that they fill."""
    input:
        rules.noise.output,
    output:
        truth=RESULTS / TRUTH,
        receipt=JOBS / "mergers.json",
    log:
        LOGS / "mergers.log",
    conda:
        ENVIRONMENT
    resources:
        **needs(1500, 10),
    params:
        **handed(mergers_of(campaign)),
    script:
        "../scripts/mergers.py"


rule simulate:
    """Simulate a batch's triggers, and map and score those that pass."""
    input:
        rules.mergers.output,
    output:
        events=RESULTS / "batches/{part}.json",
        receipt=JOBS / "simulate/{part}.json",
    log:
        LOGS / "simulate/{part}.log",
    conda:
        ENVIRONMENT
    resources:
        **needs(1000, 5 + BATCH_SIZE / 100),
    params:
        **handed(simulation_of(campaign), campaign.ids[0], campaign.ids[-1], BATCH_SIZE),
        ids=lambda wildcards: campaign.batch(wildcards.part),
    script:
        "../scripts/simulate.py"


rule forecast_tables:
    """Gather the batches, count a year's alerts, and list them for telescope planners."""
    input:
        batches=collect(rules.simulate.output.events, part=campaign.batches),
        receipts=collect(rules.simulate.output.receipt, part=campaign.batches),
    output:
        collect(
            RESULTS / "tables/{name}.tsv",
            name=["injections", "localizations", "early_alerts", "forecast", "stages"],
        ),
        collect(RESULTS / SCENARIO / "{name}", name=LAYOUT),
        receipt=JOBS / "forecast_tables.json",
    log:
        LOGS / "forecast_tables.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        **handed(campaign.config),
    script:
        "../scripts/forecast_tables.py"
