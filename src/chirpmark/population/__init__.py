"""Draw the injections.

May import: runtime, sources, detectors, formats, statistics.
"""
