"""The parameters that mean the same in the truth and in a posterior."""

from chirpmark.sources.distribution import Distribution
from chirpmark.sources.model import SourceModel

MASSES = ("chirp_mass", "mass_ratio", "mass_1", "mass_2")
# What changes with the reference frequency if the orbit precesses. The phase always does.
PRECESSING_ANGLES = ("tilt_1", "tilt_2", "phi_12", "phi_jl", "theta_jn", "psi", "chi_1", "chi_2")
DERIVED = ("mass_1", "mass_2", "chi_eff", "chi_p", "lambda_tilde")


def shared_parameters(
    injected: SourceModel, population: Distribution, analysed: SourceModel, prior: Distribution
) -> list[str]:
    """Derived ones included. `log_likelihood` is among them if the two models are one."""
    names = [*MASSES, "chi_1", "chi_2", "chi_eff", "luminosity_distance", "ra", "dec", "theta_jn"]
    precessing = [each.spins == "isotropic" for each in (population, prior)]
    if all(precessing):
        names += ["a_1", "a_2", "chi_p", "tilt_1", "tilt_2", "phi_jl", "phi_12"]
    if precessing[0] == precessing[1]:
        names.append("psi")
    if population.max_lambda and prior.max_lambda:
        names += ["lambda_1", "lambda_2", "lambda_tilde"]
    # Each model has its own zero of phase and of time.
    if injected == analysed and injected.keeps_time:
        names += ["phase", "geocent_time", "log_likelihood"]
    if precessing[0] and not injected.on_sequence:  # Some take their spins where they start.
        return [name for name in names if name not in PRECESSING_ANGLES]
    return names


def independent(names: list[str]) -> list[str]:
    """Those of `names` that do not follow from the others."""
    derived = {*DERIVED, "log_likelihood", *(("chi_1", "chi_2") if "a_1" in names else ())}
    return [name for name in names if name not in derived]
