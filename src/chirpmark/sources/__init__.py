"""Binaries: waveform models, distributions, and the families, partitions and bands of bases.

May import: runtime.
"""
