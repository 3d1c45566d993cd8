"""The memory and time that jobs ask a cluster for. `docs/validation/costs.md` has their use."""

from collections.abc import Callable
from typing import Any

from chirpmark.campaign.plan import Campaign
from chirpmark.sources.family import Family

# What an ordinary partition accepts. The longest jobs resume, so a retry goes on from there.
MOST_MB, MOST_MINUTES = 64_000, 48 * 60
# By `_quick`. dynesty: MB, MB per process, and live points × steps per CPU-minute.
DYNESTY = {True: (4000, 250, 50), False: (16_000, 1000, 3)}
FAST = {True: (2500, 1), False: (6000, 20)}  # MB, and minutes per event.


def _quick(campaign: Campaign) -> bool:
    return (
        campaign.config.inference.likelihood == "roq" and campaign.physics.analysed.is_one_harmonic
    )


def needs(mem_mb: int, minutes: float) -> dict[str, Callable[..., int]]:
    """A rule's resources, doubled at each retry up to those limits."""
    return {
        "mem_mb": lambda wildcards, attempt: min(mem_mb * 2 ** (attempt - 1), max(mem_mb, MOST_MB)),
        "runtime": lambda wildcards, attempt: min(
            round(minutes + 0.5) * 2 ** (attempt - 1), MOST_MINUTES
        ),
    }


def builder_needs(
    campaign: Campaign, workload: Callable[[str], tuple[Family, int]]
) -> dict[str, Callable[..., int]]:
    """The same for a basis job. `workload` gives its family and validation draws from its name."""

    def of(wildcards: Any) -> dict[str, Callable[..., int]]:
        family, draws = workload(wildcards.basis)
        if not family.shares_quadratic_basis:
            return needs(round(1250 * campaign.config.roq.memory_gb), 30 + draws / 500)
        return needs(2500, 5 + draws / 10_000)

    return {
        "mem_mb": lambda wildcards, attempt: of(wildcards)["mem_mb"](wildcards, attempt),
        "runtime": lambda wildcards, attempt: of(wildcards)["runtime"](wildcards, attempt),
    }


def sampler_needs(campaign: Campaign) -> dict[str, Callable[..., int]]:
    mem_mb, minutes = FAST[_quick(campaign)]
    return needs(mem_mb, 10 + minutes * campaign.config.batch_size)


def dynesty_needs(campaign: Campaign) -> dict[str, Callable[..., int]]:
    dynesty = campaign.config.inference.dynesty
    mem_mb, per_process, rate = DYNESTY[_quick(campaign)]
    minutes = dynesty.nlive * dynesty.naccept / rate / dynesty.processes
    return needs(mem_mb + per_process * dynesty.processes, 20 + minutes)
