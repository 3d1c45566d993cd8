from chirpmark.campaign.catalogue import Catalogue
from chirpmark.report.basis_figures import NAMES as BASIS_FIGURES

CATALOGUE = Catalogue(campaign)


rule subdomain:
    """Build the bases of a sub-domain, or of a batch of quick ones, unless the cache has them."""
    output:
        receipt=JOBS / "subdomain/{basis}.json",
    log:
        LOGS / "subdomain/{basis}.log",
    conda:
        ENVIRONMENT
    threads: campaign.config.bases.threads
    resources:
        **builder_needs(campaign, CATALOGUE.workload),
    params:
        key=lambda wildcards: CATALOGUE.key(wildcards.basis),
    script:
        "../scripts/subdomain.py"


rule measure:
    """Measure their likelihood errors and speed-ups through bilby."""
    input:
        lambda wildcards: collect(
            rules.subdomain.output.receipt, basis=CATALOGUE.jobs_for(wildcards.basis)
        ),
    output:
        measurement=RESULTS / "bases/{basis}.json",
    log:
        LOGS / "measure/{basis}.log",
    conda:
        ENVIRONMENT
    resources:
        **needs(6000, 10 + campaign.config.bases.error_draws / 10),
    params:
        rows=lambda wildcards: CATALOGUE.batches[wildcards.basis],
        seed=campaign.config.seed,
        draws=(campaign.config.bases.error_draws, campaign.config.bases.timing_draws),
    script:
        "../scripts/measure.py"


rule basis_tables:
    """Table II, and the errors of Fig. 2."""
    input:
        collect(rules.measure.output.measurement, basis=CATALOGUE.batches),
    output:
        bases=RESULTS / "tables/bases.tsv",
        errors=RESULTS / "tables/likelihood_errors.tsv",
        provenance=RESULTS / "provenance.json",
    log:
        LOGS / "basis_tables.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        **handed(campaign.config),
    script:
        "../scripts/basis_tables.py"


rule basis_collection:
    """Add this run's rows to the tables of earlier ones, in `bases.add_to`."""
    input:
        rules.basis_tables.output,
    output:
        receipt=JOBS / "basis_collection.json",
    log:
        LOGS / "basis_collection.log",
    localrule: True
    conda:
        ENVIRONMENT
    script:
        "../scripts/basis_collection.py"


rule basis_figures:
    """Figs. 1, 2 and 9."""
    input:
        rules.basis_tables.output,
        rules.basis_collection.output if campaign.config.bases.add_to else [],
    output:
        collect(RESULTS / "figures/{name}.{format}", name=BASIS_FIGURES, format=["pdf", "png"]),
    log:
        LOGS / "basis_figures.log",
    localrule: True
    conda:
        ENVIRONMENT
    script:
        "../scripts/basis_figures.py"
