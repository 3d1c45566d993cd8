"""Compare the fast sampler with dynesty. Run `reference_runs.py` first."""

from pathlib import Path

import bilby
import numpy as np
import pandas as pd
from astropy.coordinates import SkyCoord
from ligo.skymap.io import read_sky_map
from ligo.skymap.postprocess import crossmatch
from scipy.ndimage import gaussian_filter1d
from scipy.spatial.distance import jensenshannon

from benchmarks.common.events import AGREEMENT, Event
from chirpmark.aliases import Array
from chirpmark.inference import direct
from chirpmark.localization.ranks import PARAMETERS
from chirpmark.localization.score import area90_deg2


def divergence(first: Array, second: Array) -> float:
    """Jensen-Shannon, in nat, between Gaussian kernel estimates of one bandwidth (Scott's)."""
    both = np.r_[first, second]
    edges = np.linspace(both.min(), both.max(), 501)
    width = both.std() * min(len(first), len(second)) ** -0.2 / (edges[1] - edges[0])
    densities = [
        gaussian_filter1d(np.histogram(x, edges)[0] / len(x), width) for x in (first, second)
    ]
    return float(jensenshannon(*densities) ** 2)


def share_inside(skymap: Path, samples: pd.DataFrame) -> float:
    """Of the samples, in the map's 90% region."""
    flat = read_sky_map(str(skymap), moc=True)["UNIQ", "PROBDENSITY"]
    directions = SkyCoord(samples["ra"], samples["dec"], unit="rad")
    return float(np.mean(crossmatch(flat, directions).searched_prob < 0.9))


def compare(event: Event) -> None:
    folder, problem = event.folder, event.problem()
    ours = [
        direct.run(problem, folder / f"fast-{seed}.hdf5", folder / f"fast-{seed}.fits", seed=seed)
        for seed in (1, 2)
    ]
    one, two, merged = (
        bilby.read_in_result(str(folder / f"dynesty{end}.hdf5")) for end in ("-1", "-2", "")
    )
    print(f"\n{event.name}: SNR {problem.trigger.network_snr:.1f}, {len(merged.posterior)} samples")
    print(f"  dynesty calls: {one.num_likelihood_evaluations}, {two.num_likelihood_evaluations}")
    for name in PARAMETERS:
        found = divergence(ours[0].posterior[name], merged.posterior[name])
        between = divergence(one.posterior[name], two.posterior[name])
        verdict = "ok" if found <= max(0.005, 2 * between) else "MISS"
        print(f"  {name:20} JS {found:.4f}, between dynesty runs {between:.4f} {verdict}")
    error = np.hypot(ours[0].log_evidence_err, merged.log_evidence_err)
    difference = ours[0].log_bayes_factor - merged.log_bayes_factor
    print(
        f"  ln B {ours[0].log_bayes_factor:.2f} against {merged.log_bayes_factor:.2f}: "
        f"{difference / error:+.1f} errors (target 3)"
    )
    areas = [area90_deg2(folder / f"{name}.fits") for name in ("fast-1", "fast-2", "dynesty")]
    print(
        f"  90% area {areas[0]:.1f} deg²: "
        f"{areas[0] / areas[2] - 1:+.1%} from dynesty's (target 15%), "
        f"{areas[0] / areas[1] - 1:+.1%} from another seed's (target 5%)"
    )
    for name in ("fast-1", "dynesty"):
        inside = share_inside(folder / f"{name}.fits", merged.posterior)
        print(f"  the 90% region of {name}.fits holds {inside:.1%} of dynesty's samples")


if __name__ == "__main__":
    bilby.core.utils.logger.setLevel("ERROR")
    for event in AGREEMENT:
        if (event.folder / "dynesty.fits").exists():
            compare(event)
        else:
            print(f"\n{event.name}: no reference runs")
