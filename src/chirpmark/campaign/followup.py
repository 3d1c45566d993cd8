"""From a trigger to its prior, segment and bases, and the table of found injections."""

from pathlib import Path

from chirpmark.aliases import Interval
from chirpmark.campaign import inputs, ledger
from chirpmark.campaign.plan import Campaign
from chirpmark.errors import InputError
from chirpmark.formats import basisfile
from chirpmark.formats.envelopes import write_envelope
from chirpmark.formats.records import Alert, Trigger
from chirpmark.inference.problem import PrecessingPrior, Prior, Problem
from chirpmark.roq.builder import BasisSpec, jobs_of, specs_for
from chirpmark.runtime.files import write_json
from chirpmark.sources.families import Partition


def _prior_around(campaign: Campaign, chirp_mass: float) -> Prior:
    population, fraction = campaign.config.population, campaign.config.inference.chirp_mass_fraction
    span = (
        max(chirp_mass * (1 - fraction), campaign.chirp_mass[0]),
        min(chirp_mass * (1 + fraction), campaign.chirp_mass[1]),
    )
    lightest, heaviest = population.mass_msun
    return Prior(
        span, population.mass_msun, lightest / heaviest, population.spin, population.distance_mpc
    )


def _specs(campaign: Campaign, partition: Partition, chirp_mass: Interval) -> list[BasisSpec]:
    limits = campaign.validation_draws, campaign.config.roq.memory_gb
    return specs_for(campaign.family, partition, chirp_mass, *limits)


class FollowUp:
    trigger: Trigger | Alert
    prior: Prior | PrecessingPrior

    def __init__(self, campaign: Campaign, injection: int) -> None:
        self.campaign, self.folder = campaign, campaign.event(injection)
        config, search = campaign.config, ledger.require(self.folder, "search")
        self.duration = campaign.longest_segment
        if campaign.family.precessing:
            self.trigger = Alert(**search["alert"])
            self.prior = PrecessingPrior(campaign.binaries, config.population.distance_mpc)
        else:
            self.trigger = trigger = Trigger.from_json(search["trigger"])
            self.prior = _prior_around(campaign, trigger.chirp_mass)
            fitting = campaign.family.duration_for(trigger.chirp_mass, config.f_low_hz)
            self.duration = min(fitting, self.duration)
        self.basis_file = None
        for path in map(Path, config.roq.files):
            coverage = basisfile.Coverage.read(path)
            if self._suits(coverage) and (not self.basis_file or coverage.duration < self.duration):
                self.basis_file, self.duration = path, coverage.duration

    def _suits(self, coverage: basisfile.Coverage) -> bool:
        prior = self.prior
        fault = coverage.fault(prior.chirp_mass, prior.lowest_mass_ratio, prior.max_spin)
        return fault is None and coverage.duration <= self.campaign.longest_segment

    @property
    def specs(self) -> list[BasisSpec]:
        """The bases to build: none if one of the user's files holds the whole prior."""
        if self.basis_file:
            return []
        campaign, span = self.campaign, self.prior.chirp_mass
        partition = campaign.partition(self.duration)
        if span[0] < partition.chirp_mass[0] or span[1] > partition.chirp_mass[1]:
            raise InputError(
                f"The prior on chirp mass, {span[0]:.4g} to {span[1]:.4g}, leaves the "
                f"{self.duration} s partition. Lower inference.chirp_mass_fraction."
            )
        if self.prior.max_spin > campaign.family.max_spin:
            raise InputError(
                f"No file of roq.files holds chirp masses {span[0]:.4g} to {span[1]:.4g} at "
                "population.spin, which is too wide for bases built here. Add such a file."
            )
        return _specs(campaign, partition, span)

    def problem(self, frames: Path) -> Problem:
        """Checks each cached basis, and builds again any that is damaged."""
        config, basis = self.campaign.config, self.basis_file
        if basis is None:
            basis = self.folder / "basis.hdf5"
            parts = [spec.ensure(self.campaign.cache) for spec in self.specs]
            basisfile.join(parts, basis, link=True)
        envelopes = {}
        for name, envelope in inputs.node_envelopes(self.campaign).items():
            envelopes[name] = self.folder / f"{name}-calibration.txt"
            write_envelope(envelopes[name], envelope)
        return Problem(
            self.trigger,
            self.prior,
            frames,
            basis,
            self.campaign.family.approximant,
            self.duration,
            config.f_low_hz,
            config.f_high_hz,
            config.strain.sample_rate_hz,
            envelopes,
            config.calibration.nodes,
        )


def is_found(campaign: Campaign, injection: int) -> bool:
    event = campaign.event(injection)
    return all(ledger.require(event, stage)["status"] == "ok" for stage in ("inject", "search"))


def _basis_names(followup: FollowUp) -> list[str]:
    try:
        return list(jobs_of(followup.specs))
    except InputError:  # The event's own job meets it again, and records it as a failure.
        return []


def write_found(campaign: Campaign, output: Path) -> None:
    inference = campaign.config.inference
    events: list[ledger.Record] = []
    for injection in range(campaign.count):
        if is_found(campaign, injection):
            followup = FollowUp(campaign, injection)
            sampler = "dynesty" if len(events) < inference.dynesty_events else inference.sampler
            earlier = ledger.read(followup.folder, "bilby")
            if earlier and earlier.get("sampler") != sampler:
                # The other sampler has replaced this one's files since its receipt was written.
                unit = campaign.unit(injection, sampler)
                (campaign.folder / f"jobs/bilby/{unit}.json").unlink(missing_ok=True)
            bases = _basis_names(followup)
            events.append(
                {"id": injection, "sampler": sampler, "duration": followup.duration, "bases": bases}
            )
    write_json(output, {"format_version": ledger.FORMAT_VERSION, "events": events})


def ensure_basis(campaign: Campaign, name: str) -> None:
    """Build the sub-domain that `jobs_of` gives this name."""
    duration = int(name.removeprefix(f"{campaign.family.name}-").partition("s-")[0])
    partition = campaign.partition(duration)
    for spec in jobs_of(_specs(campaign, partition, partition.chirp_mass))[name]:
        spec.ensure(campaign.cache)
