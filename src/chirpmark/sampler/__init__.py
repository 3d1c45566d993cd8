"""The bilby plug-in. It knows nothing of campaigns.

May import: runtime, sources, detectors.
"""

METHOD = 2  # Raised by any change that moves its results.
