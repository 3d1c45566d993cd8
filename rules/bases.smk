rule basis:
    """Build the ROQ bases of one sub-domain, unless the cache has them."""
    output:
        receipt=JOBS / "basis/{basis}.json",
    log:
        LOGS / "basis/{basis}.log",
    conda:
        ENVIRONMENT
    resources:
        **builder_needs(campaign, lambda name: (campaign.physics.family, campaign.validation_draws)),
    params:
        **handed(campaign.bases),
        method=(campaign.physics.family.builder_method, campaign.config.roq.memory_gb),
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
        **handed(campaign.posterior.distance),
    script:
        "../scripts/distance_table.py"
