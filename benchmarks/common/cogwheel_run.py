"""Time cogwheel on saved data. It runs in an environment of its own.

Usage: cogwheel_run.py DATA [APPROXIMANT PRIOR EFFECTIVE_SAMPLES]. cogwheel has its own priors, with
spins up to 1, and makes no sky map.
"""

import sys
import tempfile
import time

import numpy as np
from cogwheel import data, posterior, sampling

if __name__ == "__main__":
    saved = dict(np.load(sys.argv[1]))
    approximant, prior, wanted = sys.argv[2:] or (
        "IMRPhenomD",
        "IntrinsicAlignedSpinLVCPrior",
        "2000",
    )
    started = time.process_time()
    event = data.EventData(
        "event",
        saved["frequencies"],
        saved["strain"],
        saved["whitening"],
        str(saved["detectors"]),
        float(saved["time"]),
        float(saved["since_start"]),
    )
    span = tuple(saved["chirp_mass"])
    problem = posterior.Posterior.from_event(
        event,
        np.mean(span),
        approximant,
        prior,
        ref_wf_finder_kwargs={"time_range": (-0.1, 0.1), "mchirp_range": span},
    )
    sampler = sampling.Nautilus(problem, {"n_live": 300, "n_eff": int(wanted), "verbose": False})
    with tempfile.TemporaryDirectory() as scratch:
        sampler.run(sampler.get_rundir(scratch))
    seconds, size = time.process_time() - started, sampler.sampler.n_eff
    print(f"cogwheel with nautilus: {seconds:.0f} CPU-s, {size:.0f} effective samples, no map")
