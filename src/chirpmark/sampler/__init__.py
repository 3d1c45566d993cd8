"""The bilby plug-in. It knows nothing of campaigns.

`problem` takes a user's likelihood and priors apart. One of two `kernels` sums the likelihood over
the extrinsic parameters, and the `driver` samples the rest. `posterior` joins the three, `maps`
draws the sky, and `plugin` speaks to bilby. `quick` maps a trigger from its SNR series.

May import: runtime, sources, detectors, formats.
"""

METHOD = 3  # Raised by any change that moves its results.
SCAN_METHOD = 2  # The same for the scan of chirp masses, which only a prior has that spans
SCANNED_RADIANS = 60  # so much of a signal's phase.
