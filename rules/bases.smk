from chirpmark.sources.families import BUILDER_METHOD, MEMORY_GB


rule basis:
    """Build the ROQ bases of one sub-domain, unless the cache has them."""
    output:
        receipt=JOBS / "basis/{basis}.json",
    log:
        LOGS / "basis/{basis}.log",
    conda:
        ENVIRONMENT
    resources:
        **builder_needs(campaign, lambda name: (campaign.family, campaign.validation_draws)),
    params:
        draws=campaign.validation_draws,
        method=(BUILDER_METHOD, min(campaign.config.roq.memory_gb, MEMORY_GB)),
        band=(campaign.config.f_low_hz, campaign.config.f_high_hz),
    script:
        "../scripts/basis.py"


rule distance_table:
    """Tabulate bilby's distance-marginalized likelihood, unless the cache has it."""
    output:
        receipt=JOBS / "distance_table.json",
    log:
        LOGS / "distance_table.log",
    conda:
        ENVIRONMENT
    resources:
        **needs(1500, 15),
    params:
        distance_mpc=campaign.config.population.distance_mpc,
        family=campaign.family.name,
    script:
        "../scripts/distance_table.py"
