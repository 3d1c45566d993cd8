"""A campaign's configuration: its schema, and reading it with clear errors.

May import: runtime, sources, detectors, formats.
"""

from chirpmark.config.load import parse_config, read_config_file
from chirpmark.config.schema import Config

__all__ = ["Config", "parse_config", "read_config_file"]
