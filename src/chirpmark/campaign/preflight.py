"""Read the user's own files once before any job starts, so that a fault in one shows at once."""

from pathlib import Path

from chirpmark.campaign import inputs
from chirpmark.campaign.plan import Campaign
from chirpmark.errors import InputError
from chirpmark.formats.segment_lists import read_segments


def check_files(campaign: Campaign) -> None:
    config = campaign.config
    local = inputs.local_files(campaign)
    for name in config.detectors:
        if inputs.curve_file(campaign, name) in local["noise"] or (
            name in config.noise and config.noise[name].model
        ):
            inputs.reference_psd(campaign, name)
        if (envelope := inputs.envelope_file(campaign, name)) in local["noise"]:
            from chirpmark.formats.envelopes import read_envelope

            read_envelope(envelope)
    for path in local["segments"]:
        read_segments(path)
    archive = inputs.local_archive(campaign) if config.strain.source == "local" else None
    if archive and not set(config.detectors) & set(archive.detectors):
        raise InputError(f"strain.files holds none of the detectors {', '.join(config.detectors)}.")
    if config.population.file:
        from chirpmark.campaign.truth import read_user_injections

        read_user_injections(campaign)
    for file in config.roq.files:
        _check_basis(campaign, Path(file))


def _check_basis(campaign: Campaign, path: Path) -> None:
    from chirpmark.formats.basisfile import Coverage

    config, coverage = campaign.config, Coverage.read(path)
    population, family = config.population, campaign.family
    if family.precessing:
        binaries = campaign.binaries
        fault = coverage.fault(binaries.chirp_mass, binaries.min_mass_ratio, binaries.max_spin)
    else:
        span = (min(coverage.linear)[0], max(hi for _, hi in coverage.linear))
        ratio = population.mass_msun[0] / population.mass_msun[1]
        fault = coverage.fault(span, ratio, max(map(abs, population.spin)))
    if coverage.f_low > config.f_low_hz or coverage.f_high < config.f_high_hz:
        fault = f"it spans {coverage.f_low:g} to {coverage.f_high:g} Hz, not f_low_hz to f_high_hz"
    elif coverage.approximant not in (None, family.approximant):
        fault = f"it is trained on {coverage.approximant}, not {family.approximant}"
    elif coverage.duration > campaign.longest_segment:
        fault = f"it needs strain.duration_s of {coverage.duration}"
    if path.suffix != ".hdf5":
        fault = "bilby reads only names that end in .hdf5"
    if fault:
        raise InputError(f"roq.files: {path} does not suit this campaign: {fault}.")
