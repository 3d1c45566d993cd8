"""Run bilby on one event.

May import: runtime, sources, detectors, formats.
"""
