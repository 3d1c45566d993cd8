"""Gravitational-wave injection campaigns: BAYESTAR against bilby on ROQ bases.

The public surface is the `chirpmark` command, the config keys, the result files and the bilby
sampler named ``chirpmark``. Modules below this package are internal.
"""

from importlib.metadata import version

__version__ = version("chirpmark")
