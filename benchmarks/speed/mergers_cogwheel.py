"""Time cogwheel on a precessing merger, for comparison with `mergers_fast.py`.

Usage: mergers_cogwheel.py PYTHON NAME, where PYTHON belongs to an environment with cogwheel-pe and
nautilus-sampler. cogwheel has no calibration errors and brings its own priors. It lists no
precessing tidal model, so neutron stars get IMRPhenomXP. It fails on a segment as short as 1 s.
"""

import subprocess
import sys

import numpy as np

from benchmarks.common.measure import COGWHEEL
from benchmarks.common.mergers import MERGERS, TIME

if __name__ == "__main__":
    python, merger = sys.argv[1], MERGERS[sys.argv[2]]
    network, _ = merger.simulate()
    merger.folder.mkdir(parents=True, exist_ok=True)
    np.savez(
        saved := merger.folder / "cogwheel.npz",
        frequencies=network.frequency_array,
        strain=[ifo.frequency_domain_strain for ifo in network],
        whitening=[ifo.frequency_mask / ifo.amplitude_spectral_density_array for ifo in network],
        detectors="".join(ifo.name[0] for ifo in network),
        time=TIME,
        since_start=TIME - network.start_time,
        chirp_mass=merger.setting.chirp_mass,
    )
    model = "IMRPhenomXP" if merger.setting.tidal else "IMRPhenomXPHM"
    script = COGWHEEL
    subprocess.run([python, script, saved, model, "IntrinsicLVCPrior", "1000"], check=True)
