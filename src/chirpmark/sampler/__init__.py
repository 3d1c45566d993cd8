"""The bilby plug-in. It knows nothing of campaigns.

May import: runtime, sources, detectors.
"""
