"""What users' files and ours look like: tables, spectra, injection sets, frames, bases, records.

May import: runtime, sources, detectors.
"""
