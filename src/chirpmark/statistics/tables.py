"""`Tables`, under the name that programs know it by."""

from chirpmark.report.tables import Tables

__all__ = ["Tables"]
