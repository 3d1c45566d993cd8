"""Run stock bilby with another sampler on mergers, as a reference. It resumes where it stopped.

By default it runs nessai on each quiet merger, which `mergers_agreement.py` compares with. That
needs `pip install nessai==0.15.2 nessai-bilby==0.3.2 nessai-gw==0.2.0`, which bring PyTorch.
"""

import measure  # isort: skip

import argparse
from typing import Any

import bilby
from mergers import MERGERS, OUTPUT, QUIET, Merger

SAMPLERS: dict[str, dict[str, Any]] = {
    "nessai": {
        "nlive": 1000,
        "flow_proposal_class": "gwflowproposal",
        "analytic_priors": True,
        "reset_flow": 8,
        "nessai_plot": False,
        "checkpoint_interval": 120,
    },
    # bilby_pipe's defaults.
    "dynesty": {
        "nlive": 1000,
        "sample": "acceptance-walk",
        "naccept": 60,
        "check_point_plot": False,
        "check_point_delta_t": 120,
        "print_method": "interval-60",
    },
}


def run(merger: Merger, sampler: str, seed: int) -> None:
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
        time_marginalization=bool(merger.setting.summed_rate),
        jitter_time=False,
    )
    bilby.core.utils.random.seed(seed)
    started = measure.cpu_seconds()
    result = bilby.run_sampler(
        likelihood,
        priors,
        sampler=sampler,
        seed=seed,
        outdir=str(merger.folder),
        label=f"reference-{sampler}-{seed}",
        save="hdf5",
        conversion_function=_restore_marginalized,
        **SAMPLERS[sampler],
    )
    seconds, calls = measure.cpu_seconds() - started, result.num_likelihood_evaluations
    print(f"{merger.name}: {calls} calls; {seconds:.0f} CPU-s since it last started")


def _restore_marginalized(samples: object, likelihood: object, priors: object) -> object:
    return bilby.gw.conversion.generate_posterior_samples_from_marginalized_likelihood(
        samples, likelihood, use_cache=False
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=[merger.name for merger in QUIET])
    parser.add_argument("--seeds", nargs="+", type=int, default=[1])
    parser.add_argument("--sampler", choices=SAMPLERS, default="nessai")
    arguments = parser.parse_args()
    for seed in arguments.seeds:
        for name in arguments.names:
            run(MERGERS[name], arguments.sampler, seed)
