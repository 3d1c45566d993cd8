"""Undo a likelihood's marginalizations: this sampler draws every parameter itself."""

import copy
from typing import Any

import numpy as np
from bilby.core.prior import Uniform


def restored(priors: Any, likelihood: Any) -> Any:
    """`priors` as the user wrote them, before the likelihood fixed what it marginalizes."""
    full = priors.copy()
    full.conversion_function = priors.conversion_function
    for name in likelihood.marginalized_parameters:
        if name in likelihood.priors:
            full[name] = likelihood.priors[name]
    if likelihood.phase_marginalization:  # Which ignores the shape of the prior.
        full["phase"] = Uniform(0, 2 * np.pi, "phase", boundary="periodic")
    full.pop("time_jitter", None)
    return full


def unmarginalized(likelihood: Any) -> Any:
    """A shallow copy that takes every parameter as given."""
    plain = copy.copy(likelihood)
    plain._marginalized_parameters = []
    plain.distance_marginalization = plain.phase_marginalization = False
    plain.time_marginalization = plain.jitter_time = plain.calibration_marginalization = False
    return plain
