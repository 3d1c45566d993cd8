"""Build reduced order quadrature bases in bilby's format, and measure them.

May import: runtime, sources, detectors, formats.
"""
