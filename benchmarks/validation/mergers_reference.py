"""Sample stock bilby's likelihood and priors with another sampler. It resumes where it stopped.

By default it runs nautilus on each quiet merger, which `mergers_agreement.py` compares with. That
needs `pip install nautilus-sampler==1.0.6`. dynesty, at bilby_pipe's defaults, takes many hours.
Each run leaves its samples and its evidence in `results/reference/mergers/`.
"""

import argparse
from typing import Any

import bilby
import numpy as np
import pandas as pd
from scipy.special import logsumexp, softmax

from benchmarks.common import measure
from benchmarks.common.mergers import MERGERS, OUTPUT, QUIET, REFERENCES, Merger
from chirpmark.runtime.files import atomic, write_json

EFFECTIVE_SAMPLES = 2000
NAUTILUS = {
    "n_live": 2000,
    "n_batch": 500,
    "neural_network_kwargs": {"max_iter": 40},  # Or training costs more than the likelihood.
    "vectorized": True,
}
NAUTILUS_RUN = {"f_live": 0.5, "n_eff": EFFECTIVE_SAMPLES, "discard_exploration": True}


def marginalized(merger: Merger, priors: Any) -> Any:
    """The likelihood, with all that bilby can marginalize. It fixes those in `priors`."""
    network, _ = merger.simulate()
    near, far = merger.setting.distance_mpc
    phase = "HM" not in merger.setting.approximant
    return merger.likelihood(
        network,
        priors,
        phase_marginalization=phase,
        distance_marginalization=True,
        distance_marginalization_lookup_table=str(OUTPUT / f"distance-{near}-{far}-{phase}.npz"),
        time_marginalization=bool(merger.setting.summed_rate),
        jitter_time=False,
    )


def dynesty(likelihood: Any, priors: Any, merger: Merger, seed: int) -> Any:
    return bilby.run_sampler(
        likelihood,
        priors,
        f"dynesty-{seed}",
        str(merger.folder),
        "dynesty",
        seed=seed,
        save=False,
        nlive=1000,
        sample="acceptance-walk",
        naccept=60,
        check_point_plot=False,
        check_point_delta_t=120,
        print_method="interval-60",
    )


def nautilus(likelihood: Any, priors: Any, merger: Merger, seed: int) -> Any:
    """Importance nested sampling. The points that shaped its bounds are discarded."""
    from nautilus import Sampler

    priors.convert_floats_to_delta_functions()
    keys, fixed = priors.non_fixed_keys, priors.sample_subset(priors.fixed_keys)
    periodic = np.array([priors[key].boundary == "periodic" for key in keys])
    divided = (np.array(keys) == "azimuth") & (merger.sky_sectors > 1)

    def parameters(units: Any) -> dict[str, Any]:
        return {key: priors[key].rescale(u) for key, u in zip(keys, units.T, strict=True)} | fixed

    def allowed(units: Any) -> Any:
        return np.broadcast_to(priors.evaluate_constraints(parameters(units)), len(units))

    def log_ratios(units: Any) -> Any:
        points = zip(
            pd.DataFrame(parameters(units)).to_dict("records"), allowed(units), strict=True
        )
        return np.array([likelihood.log_likelihood_ratio(p) if ok else -np.inf for p, ok in points])

    def sample(sector: int) -> Any:
        sampler = Sampler(
            lambda units: np.where(divided, (sector + units) / merger.sky_sectors, units),
            log_ratios,
            n_dim=len(keys),
            periodic=np.flatnonzero(periodic & ~divided),
            seed=seed + 1000 * sector,
            filepath=str(merger.folder / f"nautilus-{seed}-{sector}-of-{merger.sky_sectors}.hdf5"),
            **NAUTILUS,
        )
        while not sampler.run(**NAUTILUS_RUN, timeout=60):
            print(
                f"Sector {sector}, {sampler.n_like} calls, {measure.cpu_seconds():.0f} CPU-s: "
                f"{'sampling' if sampler.explored else 'exploring'}, ln B {sampler.log_z}, "
                f"{sampler.n_eff:.0f} effective samples, ln V {sampler.bounds[-1].log_v:.1f}",
                flush=True,
            )
        return sampler

    runs = [sample(sector) for sector in range(merger.sky_sectors)]
    points, shares, _ = zip(*(run.posterior() for run in runs), strict=True)
    units = np.concatenate(points)
    log_weights = np.concatenate([w + run.log_z for w, run in zip(shares, runs, strict=True)])
    weights = softmax(log_weights)
    random = np.random.default_rng(seed)
    chosen = random.choice(units, 2 * EFFECTIVE_SAMPLES, p=weights)
    inside = allowed(random.random((100_000, len(keys)))).mean()
    return bilby.result.Result(
        sampler="nautilus",
        search_parameter_keys=keys,
        priors=priors,
        posterior=pd.DataFrame(parameters(chosen)),
        log_bayes_factor=logsumexp(log_weights) - np.log(len(runs) * inside),
        log_evidence_err=np.linalg.norm(weights),
        num_likelihood_evaluations=int(sum(run.n_like for run in runs)),
    )


SAMPLERS = {"nautilus": nautilus, "dynesty": dynesty}


def run(merger: Merger, sampler: str, seed: int) -> None:
    merger.folder.mkdir(parents=True, exist_ok=True)
    priors = merger.setting.sampling_priors()
    likelihood = marginalized(merger, priors)
    bilby.core.utils.random.seed(seed)
    started = measure.cpu_seconds()
    result = SAMPLERS[sampler](likelihood, priors, merger, seed)
    posterior = bilby.gw.conversion.generate_posterior_samples_from_marginalized_likelihood(
        result.posterior, likelihood, use_cache=False
    )
    stem, calls = f"{merger.name}.{sampler}-{seed}", result.num_likelihood_evaluations
    with atomic(REFERENCES / f"{stem}.tsv.gz") as scratch:
        table = posterior[merger.setting.sampling_priors().non_fixed_keys].round(6)
        table.to_csv(scratch, sep="\t", index=False)
    evidence = {"log_bayes_factor": result.log_bayes_factor, "error": result.log_evidence_err}
    write_json(REFERENCES / f"{stem}.json", evidence | {"calls": calls})
    print(
        f"{stem}: {calls} calls; {measure.cpu_seconds() - started:.0f} CPU-s since it last started"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=[merger.name for merger in QUIET])
    parser.add_argument("--seeds", nargs="+", type=int, default=[1])
    parser.add_argument("--sampler", choices=SAMPLERS, default="nautilus")
    arguments = parser.parse_args()
    for seed in arguments.seeds:
        for name in arguments.names:
            run(MERGERS[name], arguments.sampler, seed)
