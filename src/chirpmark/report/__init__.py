"""Figures and pages. The numbers in them come from `statistics`.

May import: runtime, sources, detectors, formats, statistics.
"""
