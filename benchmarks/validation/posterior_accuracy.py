"""ROQ against full log likelihoods on the posterior samples of a precessing campaign's event.

    python -m benchmarks.validation.posterior_accuracy results/NAME [ID]

It also prints where the truth lies in each parameter's posterior.
"""

import sys
import tempfile
from pathlib import Path
from typing import Any

import bilby
import numpy as np

from chirpmark.campaign import inputs, ledger
from chirpmark.campaign.found import follow_up
from chirpmark.campaign.inject import Injector
from chirpmark.campaign.plan import Campaign
from chirpmark.campaign.truth import read_truth
from chirpmark.config.stored import config_of
from chirpmark.inference import direct
from chirpmark.inference.problem import Problem
from chirpmark.inference.weights import roq_weights
from chirpmark.sources.waveforms import REFERENCE_FREQUENCY
from chirpmark.statistics.summary import read_summary

SAMPLES = 100


def likelihoods(problem: Problem, tidal: bool) -> tuple[Any, Any]:
    network, source = direct.interferometers(problem), bilby.gw.source

    def generator(model: Any, **options: float) -> Any:
        arguments = {"waveform_approximant": problem.model.approximant, **options}
        arguments["reference_frequency"] = REFERENCE_FREQUENCY
        shape = problem.duration, problem.sample_rate, problem.start_time
        return bilby.gw.WaveformGenerator(*shape, model, waveform_arguments=arguments)

    span, uniform = problem.trigger.time_prior, bilby.core.prior.Uniform
    priors = {"chirp_mass": uniform(*problem.prior.chirp_mass), "geocent_time": uniform(*span)}
    weights = roq_weights(network, problem.basis, problem.prior.chirp_mass, span)
    roq = generator(source.binary_neutron_star_roq if tidal else source.binary_black_hole_roq)
    full = generator(
        source.lal_binary_neutron_star if tidal else source.lal_binary_black_hole,
        **problem.model.exact_waveform_arguments,
    )
    return (
        bilby.gw.likelihood.ROQGravitationalWaveTransient(
            network, roq, bilby.gw.prior.CBCPriorDict(priors), weights=weights
        ),
        bilby.gw.GravitationalWaveTransient(network, full),
    )


if __name__ == "__main__":
    bilby.core.utils.logger.setLevel("ERROR")
    campaign = Campaign(config_of(read_summary(Path(sys.argv[1]))["config"]))
    injection = int(sys.argv[2]) if sys.argv[2:] else 0
    place, event = campaign.workspace, campaign.event(injection)
    followup = follow_up(event, campaign.posterior)
    with tempfile.TemporaryDirectory() as scratch:
        folder, envelopes = Path(scratch), inputs.node_envelopes(place, campaign.inputs.calibration)
        Injector(place, campaign.inject).write_segment(injection, followup.duration, folder)
        problem = followup.problem(folder, folder, place.cache, envelopes)
        roq, full = likelihoods(problem, bool(problem.model.tidal_bodies))
    posterior = bilby.read_in_result(str(event / "result.hdf5")).posterior
    truth = read_truth(place).loc[injection].to_dict()
    rows = posterior[[name for name in truth if name in posterior]]
    chosen = rows.sample(min(SAMPLES, len(rows)), random_state=1).to_dict("records")
    values = np.array([[each.log_likelihood_ratio(row) for each in (roq, full)] for row in chosen])
    print(f"{len(chosen)} of {len(rows)} samples: ROQ and full ln Λ differ by up to ", end="")
    print(f"{np.ptp(values, axis=1).max():.2g} (target 0.1)")
    low, high = np.quantile(values[:, 1], [0.05, 0.95])
    print(
        f"ln Λ: {low:.1f} to {high:.1f} (90%); at the truth {full.log_likelihood_ratio(truth):.1f}"
    )
    for name, level in ledger.require(event, "score")["credible_levels"].items():
        low, high = np.quantile(rows[name], [0.05, 0.95])
        print(f"{name:20} true {truth[name]:.4f}, 90% {low:.4f} to {high:.4f}, level {level:.3f}")
