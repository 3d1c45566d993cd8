"""An event's plots, and the entries of its summary."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import bilby
import numpy as np
from ligo.skymap.bayestar import rasterize
from ligo.skymap.io import read_sky_map

from chirpmark.event.data import EventData
from chirpmark.inference.problem import Problem
from chirpmark.inference.results import save_result
from chirpmark.localization.ranks import PARAMETERS
from chirpmark.localization.score import area90_deg2
from chirpmark.report.event_plots import plot_corner, plot_strain
from chirpmark.report.skyplot import CredibleMap, plot_event
from chirpmark.sources.waveforms import REFERENCE_FREQUENCY
from chirpmark.statistics.names import METHODS
from chirpmark.strain import gating, simulate

SUMMARIZED = (
    *PARAMETERS,
    *("chi_eff", "chi_p", "mass_1_source", "mass_2_source", "chirp_mass_source", "redshift"),
)
PLOTTED = ["chirp_mass", "mass_ratio", "chi_eff", "chi_p", "luminosity_distance", "theta_jn"]
SHOWN_S = (-0.45, 0.1)  # Of the strain, around the trigger.


def complete(result: Any, path: Path) -> None:
    """Add the spins' components and the source-frame masses, by bilby's names, and save again."""
    conversion = bilby.gw.conversion
    posterior = result.posterior.assign(reference_frequency=REFERENCE_FREQUENCY)
    posterior = conversion.convert_to_lal_binary_black_hole_parameters(posterior)[0]
    posterior = conversion.generate_spin_parameters(posterior)
    posterior["chi_1"], posterior["chi_2"] = posterior["spin_1z"], posterior["spin_2z"]
    result.posterior = conversion.generate_source_frame_parameters(posterior)
    save_result(result, path)


def describe_posterior(problem: Problem, result: Any, event: EventData) -> dict[str, Any]:
    quantiles = result.posterior[list(SUMMARIZED)].quantile([0.05, 0.5, 0.95])
    return {
        "detectors": problem.detectors,
        "left_out": event.left_out,
        "gates": {name: observation.gates for name, observation in event.observations.items()},
        "duration_s": problem.duration,
        "f_low_hz": problem.f_low,
        "f_high_hz": problem.f_high,
        "approximant": problem.model.approximant,
        "prior": asdict(problem.prior),
        "own_priors": dict(problem.own_priors),
        "sampler": "chirpmark",
        **result.meta_data["chirpmark"],
        "log_bayes_factor": result.log_bayes_factor,
        "posterior": quantiles.set_axis(["5%", "median", "95%"]).to_dict(),
    }


def maps_in(folder: Path) -> dict[str, Path]:
    """By method, the best last."""
    return {name: path for name in METHODS if (path := folder / f"{name}.fits").exists()}


def describe_maps(maps: Mapping[str, Path], hosts: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    """Also plots them, with the places of `hosts`."""
    best = [*maps.values()][-1]
    places = [(np.deg2rad(host["ra_deg"]), np.deg2rad(host["dec_deg"])) for host in hosts]
    plot_event(maps, places, best.with_name("skymaps.png"), best.with_name("closeup.png"))
    header = read_sky_map(str(best), moc=True).meta
    entries: dict[str, Any] = {
        "area90_deg2": {name: area90_deg2(path) for name, path in maps.items()},
        "best_map": best.stem,
        "peak_deg": np.rad2deg(CredibleMap.read(best).peak).tolist(),
        "distance_mpc": {"mean": header["distmean"], "std": header["diststd"]},
    }
    if "bilby" in maps:
        flat = [
            rasterize(read_sky_map(str(path), moc=True)["UNIQ", "PROBDENSITY"], 8)
            for path in (maps["bayestar"], maps["bilby"])
        ]
        # The probability that the maps share: 1 if they are the same, 0 if they are disjoint.
        entries["map_overlap"] = float(np.minimum(*(each["PROB"] for each in flat)).sum())
    return entries


def _whitened(problem: Problem, best: Any, event: EventData) -> dict[str, tuple[Any, Any]]:
    """By detector: the strain and the signal, both whitened."""
    f_low, span = problem.f_low, [problem.trigger.time + offset for offset in (-2, 1)]
    signals = simulate.signals(best, problem.model, event.observations, f_low, event.sample_rate)
    pairs = {}
    for name, seen in event.observations.items():
        silence = replace(seen.strain, values=np.zeros_like(seen.strain.values))
        alone = replace(seen, strain=simulate.add(silence, signals[name]))
        strain, signal = (gating.whiten(each, f_low).crop(*span) for each in (seen, alone))
        pairs[name] = strain, signal
    return pairs


def plot(problem: Problem, posterior: Any, event: EventData, folder: Path) -> None:
    model = problem.model
    note = f"bilby, chirpmark sampler\n{model.approximant}, spins up to {problem.prior.max_spin}"
    plot_corner(posterior[PLOTTED], note, folder / "corner.png")
    best = posterior.loc[posterior["log_likelihood"].idxmax()].to_dict()
    plot_strain(
        _whitened(problem, best, event), problem.trigger.time, SHOWN_S, folder / "strain.png"
    )
