"""The former name of `report`, for the one class that users were told to import from it.

May import: report.
"""
