"""What Snakemake's HTCondor executor needs of a workflow."""

import re
import sys
from pathlib import Path
from typing import Any

MEMORY = "htcondor_request_mem_mb"


def prepare(workflow: Any) -> None:
    """Before the first job. The executor reads no `mem_mb`, and quotes no argument of a job."""
    places = [Path.cwd(), workflow.main_snakefile, *workflow.configfiles]
    for word in map(str, [*places, *(workflow.config_settings.config_args or ())]):
        if re.search(r"""[\s'"]""", word):
            sys.exit(
                f"HTCondor's executor cannot give a job a space or a quote, as in: {word}\n"
                "Use a folder without any, and a config file in place of --config."
            )
    for rule in workflow.rules:
        if "mem_mb" in rule.resources and MEMORY not in rule.resources:
            rule.resources[MEMORY] = rule.resources["mem_mb"].with_name(MEMORY)
