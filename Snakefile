from snakemake.utils import min_version

min_version("9.27")

# Another campaign must not inherit the demo's values.
if not workflow.overwrite_configfiles:

    configfile: "config/config.yaml"


include: "rules/common.smk"
include: "rules/inputs.smk"
include: "rules/inject.smk"
include: "rules/search.smk"
include: "rules/bases.smk"
include: "rules/bayestar.smk"
include: "rules/bilby.smk"


if campaign.config.search.simulated:

    include: "rules/forecast.smk"


include: "rules/aggregate.smk"


if campaign.config.bases.build:

    include: "rules/table2.smk"


rule all:
    """The whole campaign or, for a config that lists bases, Table II and its figures."""
    default_target: True
    input:
        *everything(),


rule download:
    """All that needs the network. Run it on a login node; the rest then works offline."""
    input:
        rules.download_lists.output,
        STRAIN_DOWNLOAD,


if workflow.is_main_process:
    reopen_shared(campaign, workflow.rules, workflow.output_settings.dryrun)
