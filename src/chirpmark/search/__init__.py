"""The template bank and the matched filter.

May import: runtime, sources, detectors, formats.
"""
