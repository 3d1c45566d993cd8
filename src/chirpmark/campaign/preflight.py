"""Read the user's own files once before any job starts, so that a fault in one shows at once."""

from pathlib import Path

from chirpmark.campaign import inputs
from chirpmark.campaign.plan import Campaign
from chirpmark.config import network
from chirpmark.config.schema import SLIDES
from chirpmark.detectors.spans import needed_span
from chirpmark.errors import InputError


def check_files(campaign: Campaign) -> None:
    config, place, settings = campaign.config, campaign.workspace, campaign.inputs
    for (kind, name), path in inputs.files(place, settings).items():
        if path.is_relative_to(place.downloads):
            continue
        if kind == "noise":
            inputs.reference_psd(place, settings.noise, name)
        elif kind == "segments":
            inputs.observing(place, settings.segments, name)
        else:
            from chirpmark.formats.envelopes import read_envelope

            read_envelope(path, name)
    for name in config.detectors:
        if name in config.noise and config.noise[name].model:
            inputs.reference_psd(place, settings.noise, name)
    _check_signals(campaign)
    if config.strain.files:
        _check_strain(campaign)
    if config.strain.source in SLIDES:
        _check_stretches(campaign)
    for file in config.roq.files:
        _check_basis(campaign, Path(file))


def _check_signals(campaign: Campaign) -> None:
    """The draw would meet these faults too, but on a cluster only after a wait and its retries."""
    place, settings, physics = campaign.workspace, campaign.inputs.noise, campaign.physics
    if (campaign.folder / "inputs/truth.tsv").exists():
        return
    located = [inputs.locate(place, curve) for curve in settings.curves.values()]
    if all(path.exists() for path in located if path):
        from chirpmark.detectors import rotation

        network.define_sites(campaign.config.detectors, campaign.config.sites)
        curves = {name: inputs.reference_psd(place, settings, name) for name in settings.curves}
        rotation.require_still_earth(curves, physics.population.chirp_mass[0], settings.band)
    if physics.injected != physics.family.model:
        from chirpmark.population.draw import require_waveform

        require_waveform(physics.injected, physics.population, settings.band)


def _check_strain(campaign: Campaign) -> None:
    from chirpmark.campaign.supply import Supply

    archive, names = Supply(campaign.workspace, campaign.supply).local, campaign.config.detectors
    if archive is None:
        return
    if campaign.supply.source == "local" and not set(names) & set(archive.detectors):
        raise InputError(f"strain.files holds none of the detectors {', '.join(names)}.")
    if not (campaign.folder / "events").exists():  # A frame is read whole, which takes seconds.
        for name in names:
            archive.spot_check(name)


def _check_stretches(campaign: Campaign) -> None:
    from chirpmark.campaign.supply import Supply

    supply = Supply(campaign.workspace, campaign.supply)
    start, end = needed_span((0, 2 * campaign.draw.half_window_s), campaign.longest_segment)
    needed = end - start + 1  # A window may lie across one more second.
    for name in campaign.config.detectors:
        longest = max((last - first for first, last in supply.stretches(name)), default=0)
        if longest < needed:
            raise InputError(
                f"strain: the longest stretch of {name} lasts {longest} s, and an event needs "
                f"{needed} s. Give more strain, or raise f_low_hz or the masses."
            )


def _check_basis(campaign: Campaign, path: Path) -> None:
    from chirpmark.formats.basisfile import Coverage

    config, coverage = campaign.config, Coverage.read(path)
    # With a prior around the trigger, a file serves the events that it can.
    span = coverage.chirp_mass if config.inference.prior == "trigger" else None
    fault = coverage.fault(campaign.physics.analysed, campaign.physics.prior, span)
    if coverage.f_low > config.f_low_hz or coverage.f_high < config.f_high_hz:
        fault = f"it spans {coverage.f_low:g} to {coverage.f_high:g} Hz, not f_low_hz to f_high_hz"
    elif coverage.duration > campaign.longest_segment:
        fault = f"it needs strain.duration_s of {coverage.duration}"
    if path.suffix != ".hdf5":
        fault = "bilby reads only names that end in .hdf5"
    if fault:
        raise InputError(f"roq.files: {path} does not suit this campaign: {fault}.")
