"""Sky maps: make them, and score them against the truth.

May import: runtime, sources, detectors, formats.
"""

METHOD = 3  # Raised by any change that moves its results.
