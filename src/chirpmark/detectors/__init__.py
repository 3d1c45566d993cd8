"""Geometry, noise curves, calibration, segments and strain series.

May import: runtime, sources.
"""
