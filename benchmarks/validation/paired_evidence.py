"""A third opinion on ln B: a plain importance sum over the likelihood and priors that dynesty gets.

    python -m benchmarks.validation.paired_evidence FAST OUTPUT

The first is a folder of the fast sampler's results, run with `strain.keep_frames`. Its events are
added to those that OUTPUT has. The weights use no code of either sampler. The fast sampler only
shapes the proposal.
"""

import contextlib
import sys
import tempfile
from pathlib import Path
from typing import Any

import bilby
import numpy as np
import pandas as pd
from astropy.coordinates import SkyCoord
from bilby_pipe.data_generation import create_generation_parser
from bilby_pipe.utils import parse_args
from scipy.special import logsumexp, ndtr, ndtri, softmax
from scipy.stats import norm
from sklearn.mixture import GaussianMixture

from benchmarks.validation.paired_samplers import add_events
from chirpmark.aliases import Array
from chirpmark.campaign.workspace import Workspace
from chirpmark.event.sample import INI, RESULT
from chirpmark.inference.distance import ensure_distance_table
from chirpmark.inference.pipe import Generation
from chirpmark.sampler.problem.frame import detector_frame_axes, equatorial_axes
from chirpmark.statistics.summary import read_summary
from chirpmark.statistics.tables import Tables

DRAWS, COMPONENTS, WIDENING = 100_000, 16, 1.5


def as_for_dynesty(event: Path, table: Path) -> tuple[Any, Any]:
    """bilby_pipe's likelihood and priors, with distance and phase marginalized."""
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(event):
        arguments = [INI, "--outdir", scratch, "--idx", "0"]
        arguments += ["--phase-marginalization", "--distance-marginalization"]
        arguments += ["--distance-marginalization-lookup-table", str(table)]
        generation = Generation(*parse_args(arguments, create_generation_parser()))
        return generation.likelihood, generation.search_priors


def with_detector_angles(samples: pd.DataFrame, likelihood: Any) -> pd.DataFrame:
    gps = samples["geocent_time"].median()
    directions = SkyCoord(samples["ra"], samples["dec"], unit="rad").cartesian.xyz.value
    x, y, z = detector_frame_axes(likelihood, gps) @ equatorial_axes(gps).T @ directions
    return samples.assign(zenith=np.arccos(z), azimuth=np.arctan2(y, x) % (2 * np.pi))


def plain_sum(likelihood: Any, priors: Any, samples: pd.DataFrame) -> tuple[float, float]:
    """ln B and its error, in coordinates where the prior without constraints is a unit normal."""
    priors.convert_floats_to_delta_functions()
    keys, fixed = priors.non_fixed_keys, priors.sample_subset(priors.fixed_keys)

    def parameters(points: Array) -> dict[str, Any]:
        return {k: priors[k].rescale(u) for k, u in zip(keys, ndtr(points.T), strict=True)} | fixed

    known = ndtri(
        np.clip([priors[key].cdf(samples[key].to_numpy()) for key in keys], 1e-6, 1 - 1e-6)
    ).T
    mean, spread = known.mean(axis=0), known.std(axis=0)
    mixture = GaussianMixture(COMPONENTS, reg_covar=1e-5, random_state=1).fit(
        (known - mean) / spread
    )
    mixture.covariances_ *= WIDENING
    mixture.precisions_cholesky_ /= np.sqrt(WIDENING)
    scaled = mixture.sample(DRAWS)[0]
    points = mean + spread * scaled
    log_weights = norm.logpdf(points).sum(axis=1) - mixture.score_samples(scaled)
    log_weights += np.log(spread).sum()
    rows = pd.DataFrame(parameters(points)).to_dict("records")
    allowed = priors.evaluate_constraints(parameters(points))
    log_weights += [
        likelihood.log_likelihood_ratio(row) if ok else -np.inf
        for row, ok in zip(rows, allowed, strict=True)
    ]
    anywhere = np.random.default_rng(1).normal(size=points.shape)
    share = priors.evaluate_constraints(parameters(anywhere)).mean()
    return logsumexp(log_weights) - np.log(DRAWS * share), np.linalg.norm(softmax(log_weights))


def compare(event: Path, table: Path) -> dict[str, float]:
    ours, (likelihood, priors) = bilby.read_in_result(event / RESULT), as_for_dynesty(event, table)
    samples = with_detector_angles(ours.posterior, likelihood)
    log_bayes_factor, error = plain_sum(likelihood, priors, samples)
    return {
        "fast_log_bayes_factor": ours.log_bayes_factor,
        "summed_log_bayes_factor": log_bayes_factor,
        "summed_error": error,
    }


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    folder, output = (Path(argument).resolve() for argument in sys.argv[1:])
    config = read_summary(folder)["config"]
    with tempfile.TemporaryDirectory() as cache:
        distances = ensure_distance_table(Path(cache), tuple(config["population"]["distance_mpc"]))
        for each in Tables.read(folder).maps("bilby", with_excluded=True).index:
            row = {"id": each} | compare(Workspace(str(folder), Path()).event(each), distances)
            print(add_events(pd.DataFrame([row]), output / "evidences.tsv").to_string())
