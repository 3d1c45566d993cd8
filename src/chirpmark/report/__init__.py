"""Estimates, figures and pages, from tables alone.

May import: runtime, sources, detectors, formats.
"""
