"""Fetch, read, simulate, condition and inject into detector strain.

May import: runtime, sources, detectors, formats.
"""
