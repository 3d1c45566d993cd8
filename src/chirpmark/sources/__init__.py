"""The source models: waveforms, parameters, priors, cusps, partitions and frequency bands.

May import: runtime.
"""
