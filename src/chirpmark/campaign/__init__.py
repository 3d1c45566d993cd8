"""Planning, batches, the ledger and status; and what only injections have: draw, inject, score.

May import: runtime, sources, detectors, formats, config, statistics,
population, strain, search, roq, inference, localization, sampler, report, event.
"""
