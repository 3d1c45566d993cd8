"""Snakemake's Slurm executor under the name ``chirpmark-slurm``, with every job seen to its end.

Snakemake finds an executor by the name of its package, so this one stands beside chirpmark.
"""

from snakemake_executor_plugin_slurm import common_settings

from snakemake_executor_plugin_chirpmark_slurm.executor import Executor

__all__ = ["Executor", "common_settings"]
