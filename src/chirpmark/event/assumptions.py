"""The model, the prior and the likelihood that `chirpmark localize` takes for a trigger."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from chirpmark.aliases import Interval
from chirpmark.detectors.noise import quadrature_weights
from chirpmark.detectors.spans import frame_span
from chirpmark.errors import InputError
from chirpmark.event import data
from chirpmark.event.followup import FollowUp
from chirpmark.event.request import DOMINANT_MODE, Request
from chirpmark.event.settings import (
    BasisSettings,
    PosteriorSettings,
)
from chirpmark.formats import frames
from chirpmark.formats.records import Trigger
from chirpmark.inference.problem import Problem
from chirpmark.sources import priors
from chirpmark.sources.chirp import component_masses
from chirpmark.sources.partitions import MEMORY_GB
from chirpmark.sources.waveforms import AlignedWaveform

CALIBRATION_NODES = 10


def _distance(event: data.EventData, heaviest: float) -> Interval:
    """Out to where the best-placed source in the prior has SNR 4."""
    nodes = np.geomspace(*event.band, 200)
    power = np.abs(AlignedWaveform("IMRPhenomD", nodes)(*component_masses(heaviest, 1), 0, 0)) ** 2
    horizon = max(
        np.sqrt(quadrature_weights(observation.psd, nodes, *event.band) @ power)
        for observation in event.observations.values()
    )
    return 1.0, float(f"{horizon / 4:.2g}")


def follow_up(
    request: Request, event: data.EventData, trigger: Trigger, span: Interval
) -> FollowUp:
    model, around = request.model(trigger.chirp_mass), request.around(trigger.chirp_mass)
    chirp = (max(around[0], span[0]), min(around[1], span[1]))
    if chirp[0] >= chirp[1]:
        raise InputError(f"--chirp-mass must hold the trigger's, {trigger.chirp_mass:.4g}.")
    prior = replace(
        model.distribution(chirp),
        mass=request.masses(span),
        distance_mpc=request.distance_mpc or _distance(event, chirp[1]),
    )
    # Room for the higher modes of the trigger, and for the dominant one throughout the prior.
    longest = max(
        model.duration_for(trigger.chirp_mass, request.f_low),
        DOMINANT_MODE.duration_for(chirp[0], request.f_low),
    )
    longest = min(longest, event.duration)
    # Other bases take longer to build than to do without, and a user's prior may leave any.
    with_basis = model.trained_on_grid and set(request.priors) <= set(priors.EXTRINSIC)
    settings = PosteriorSettings(
        model,
        prior,
        request.factors(trigger.chirp_mass),
        "roq" if with_basis else "full",
        event.band,
        event.sample_rate,
        longest,
        BasisSettings(model.name, event.band, chirp[0], longest, model.validation_draws, MEMORY_GB),
        calibration_nodes=CALIBRATION_NODES if request.envelopes else 0,
    )
    # Another pipeline's trigger need not have come from the detectors that we can use.
    silent = replace(trigger.singles[trigger.ranked[0]], snr=0.0)
    singles = {name: trigger.singles.get(name, silent) for name in event.observations}
    return FollowUp(settings, replace(trigger, singles=singles))


def problem(request: Request, event: data.EventData, followup: FollowUp, output: Path) -> Problem:
    held = frame_span((followup.trigger.time, followup.trigger.time), followup.duration)
    frames.write_observations(output / "frames", event.observations, *held, event.band)
    envelopes = {
        name: request.envelopes[name].of_signal(name).at_nodes(event.band, CALIBRATION_NODES)
        for name in (event.observations if request.envelopes else ())
    }
    made = followup.problem(output, output / "frames", request.cache, envelopes, link=False)
    return replace(made, own_priors=request.priors)
