"""One event from frames to maps, for a campaign and for `chirpmark localize` alike.

May import: runtime, sources, detectors, formats, config, statistics,
strain, search, roq, inference, localization, sampler, report.
"""
