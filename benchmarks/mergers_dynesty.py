"""Run stock bilby with dynesty on mergers, as a reference. It resumes where it stopped.

By default it makes one run of each quiet merger, which `mergers_agreement.py` compares with.
"""

import measure  # noqa: F401 isort: skip

import argparse

import bilby
from mergers import MERGERS, OUTPUT, QUIET, Merger


def run(merger: Merger, seed: int, nlive: int, naccept: int) -> None:
    network, _ = merger.simulate()
    priors = merger.setting.sampling_priors()
    near, far = merger.setting.distance_mpc
    phase = "HM" not in merger.setting.approximant
    OUTPUT.mkdir(parents=True, exist_ok=True)
    likelihood = merger.likelihood(
        network,
        priors,
        phase_marginalization=phase,
        distance_marginalization=True,
        distance_marginalization_lookup_table=str(OUTPUT / f"distance-{near}-{far}-{phase}.npz"),
        time_marginalization=False,
    )
    bilby.core.utils.random.seed(seed)
    result = bilby.run_sampler(
        likelihood,
        priors,
        sampler="dynesty",
        sample="acceptance-walk",
        nlive=nlive,
        naccept=naccept,
        seed=seed,
        outdir=str(merger.folder),
        label=f"dynesty-{seed}",
        check_point_plot=False,
        check_point_delta_t=120,
        print_method="interval-60",
        save="hdf5",
        conversion_function=_restore_marginalized,
    )
    print(f"{merger.name}: {result.num_likelihood_evaluations} calls in {result.sampling_time}")


def _restore_marginalized(samples: object, likelihood: object, priors: object) -> object:
    return bilby.gw.conversion.generate_posterior_samples_from_marginalized_likelihood(
        samples, likelihood, use_cache=False
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=[merger.name for merger in QUIET])
    parser.add_argument("--seeds", nargs="+", type=int, default=[1])
    parser.add_argument("--nlive", type=int, default=500)
    parser.add_argument("--naccept", type=int, default=20)
    arguments = parser.parse_args()
    for seed in arguments.seeds:
        for name in arguments.names:
            run(MERGERS[name], seed, arguments.nlive, arguments.naccept)
