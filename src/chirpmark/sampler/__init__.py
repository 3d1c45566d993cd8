"""The bilby plug-in. It knows nothing of campaigns.

`problem` takes a user's likelihood and priors apart. One of two `kernels` sums the likelihood over
the extrinsic parameters, and the `driver` samples the rest. `posterior` joins the three, `maps`
draws the sky, and `plugin` speaks to bilby. `quick` maps a trigger from its SNR series.

May import: runtime, sources, detectors, formats.
"""

METHOD = 3  # Raised by any change that moves its results, unless one of the next three covers it.
TIDES_METHOD = 2  # For what only sources with tides meet.
ANGLES_METHOD = 2  # For what only models with tuned precession angles meet.
SCAN_METHOD = 3  # For what only a wide prior meets: the scan, and starting over at a peak.
SCANNED_RADIANS = 60  # A prior is wide if its chirp masses span so much of a signal's phase.
