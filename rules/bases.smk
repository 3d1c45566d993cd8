rule basis:
    """Build one ROQ basis, unless the cache has it."""
    output:
        receipt=JOBS / "basis/{basis}.json",
    log:
        LOGS / "basis/{basis}.log",
    conda:
        ENVIRONMENT
    resources:
        **needs(2500, 5 + campaign.validation_draws / 3000),
    params:
        draws=campaign.validation_draws,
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
    script:
        "../scripts/distance_table.py"
