"""Sky maps: make them, and score them against the truth.

May import: runtime, sources, detectors, formats.
"""
