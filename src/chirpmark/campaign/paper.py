"""Where a campaign differs from the paper's."""

from collections.abc import Iterator
from importlib.metadata import version
from typing import Any

from chirpmark.campaign import inputs, ledger
from chirpmark.campaign.plan import Campaign
from chirpmark.config.schema import Config, Dynesty, Inference, Population, Search
from chirpmark.sources.model import SourceModel

NETWORK = Config.model_fields["detectors"].default
STRAIN = {
    "gaussian": "simulated Gaussian noise",
    "zero": "zero noise",
    "local": "strain from local files",
    "gwosc": "GWOSC strain",
    "slides": "time slides of real strain",
    "slides-gaussian": "simulated Gaussian noise, with the spectra of real stretches",
}
POPULATION = (
    "Chirp mass {:g} to {:g} M☉, mass ratio from {:g}, spins to {:g}, Λ to {:g}, {:g} to {:g} Mpc"
)
FULL_POPULATIONS = {
    "phenompv2-nrtidalv2": POPULATION.format(1.15, 1.25, 0.125, 0.4, 5000, 1, 100),
    "phenomxphm": POPULATION.format(26.54, 62.86, 0.05, 0.99, 0, 10, 1000),
}


def _changes(ours: Any, papers: Any, ignore: tuple[str, ...] = ()) -> str:
    values, defaults = ours.model_dump(mode="json"), papers.model_dump(mode="json")
    changed = [key for key in values if values[key] != defaults[key] and key not in ignore]
    return ", ".join(f"{key} {values[key]}" for key in changed)


Difference = tuple[str, str, str, str]  # Topic, the paper's way, ours, and a label or "".


def _curves(campaign: Campaign) -> list[str | None]:
    return [curve.model for curve in campaign.inputs.noise.curves.values()]


def _averages(campaign: Campaign) -> str:
    events = campaign.folder.glob("events/[0-9]*")
    used = {ledger.conditioning(ledger.read(event, "inject")) for event in events}
    names = {1: "the median", 2: "a trimmed mean"}
    return " or ".join(names[method] for method in sorted(used or {ledger.CONDITIONING}))


def _rapid(campaign: Campaign) -> Iterator[Difference]:
    """From the paper's campaign of rapid localization."""
    config, inference = campaign.config, campaign.config.inference
    yield "Search", "GstLAL", _search(campaign), "" if config.search.enabled else "no search"
    psd = f"Welch estimate by {_averages(campaign)}, {config.strain.psd_segment_s} s segments"
    yield "PSD", "GstLAL's", psd if config.strain.psd == "estimate" else "The reference curves", ""
    yield "BAYESTAR", "Settings not stated", _bayestar(campaign), ""
    if config.strain.source != "gwosc":
        noise = STRAIN[config.strain.source]
        yield "Noise", "O3 open data", noise[0].upper() + noise[1:], ""
    if any(_curves(campaign)):
        yield "Reference curves", "O3", "lalsuite's models", ""
    ranges = {name: curve.range_mpc for name, curve in campaign.inputs.noise.curves.items()}
    if scaled := [f"{mpc:g} Mpc in {name}" for name, mpc in ranges.items() if mpc]:
        yield "Ranges", "As they were at each time", f"Scaled to {', '.join(scaled)}", ""
    if config.segments.source in ("simulated", "always"):
        yield "Observing segments", "O3a", config.segments.source.capitalize(), ""
    if changes := _changes(config.population, Population(), ("ids",)):
        other = _changes(
            config.population, Population(), ("ids", "count", "window_gps", "min_separation_s")
        )
        count = config.population.count
        label = f"{count} injections, not the paper's 1047" if count != Population().count else ""
        yield "Population", "1047 BNS", changes, "not the paper's population" if other else label
    if changes := _changes(config.search, Search(), ("enabled", "snr_series_rate_hz")):
        yield "Search settings", "Thresholds 12 and 5.5", changes, "changed search settings"
    if config.calibration.envelopes:
        yield "Calibration", "No errors", _calibration(campaign), _calibration(campaign)
    if inference.prior != "trigger":
        yield "Chirp-mass prior", "±0.5%", "The population's", "the population's prior"
    if inference.chirp_mass_fraction != Inference().chirp_mass_fraction:
        yield "Chirp-mass prior", "±0.5%", f"±{inference.chirp_mass_fraction:.2%}", ""


def _full(campaign: Campaign) -> Iterator[Difference]:
    """From the paper's full BNS and BBH campaigns."""
    config, ranges = campaign.config, campaign.physics.population
    limits = ranges.min_mass_ratio, ranges.max_spin, ranges.max_lambda
    here = POPULATION.format(*ranges.chirp_mass, *limits, *ranges.distance_mpc)
    if ranges.mass:
        here += ", masses from {:g} to {:g} M☉".format(*ranges.mass)
    if file := config.population.file or config.population.prior:
        here += f", from {file}"
    if ranges.spins != "isotropic" or not ranges.comoving:
        here += f", {ranges.spins} spins, {config.population.distance_law} distances"
    if not config.population.file and (cut := config.population.min_network_snr):
        here += f", network SNR above {cut:g}"
    if here != (paper := FULL_POPULATIONS.get(config.roq.family, "None with this family")):
        yield "Population", paper, here, "not the paper's population"
    curves = ", ".join(model or "a file" for model in _curves(campaign))
    yield "Noise curves", "Design sensitivity, curves not named", curves, ""
    if config.strain.psd != "reference":
        yield "PSD", "That of the noise", "Welch estimate", "estimated PSDs"
    if config.search.enabled:
        yield "Search", "None", _search(campaign), ""
    if config.bayestar.enabled:
        yield "BAYESTAR", "Not run", _bayestar(campaign), ""
    if config.inference.prior == "trigger":
        around = f"±{config.inference.chirp_mass_fraction:.2%} around the trigger's"
        yield "Chirp-mass prior", "The population's", around, "a prior around the trigger"
    label = _calibration(campaign)
    yield "Calibration", "The envelopes of GPS 1244415456, on 10 nodes", label, label


def _search(campaign: Campaign) -> str:
    ours = "chirpmark's matched filter around each injection, no veto on χ²"
    return ours if campaign.config.search.enabled else "None"


def _bayestar(campaign: Campaign) -> str:
    if not campaign.config.bayestar.enabled:
        return "Not run"
    return (
        f"ligo.skymap {version('ligo.skymap')}, SNR series at "
        f"{campaign.config.search.snr_series_rate_hz} Hz, its own distance prior and its 0.83 "
        "scaling of the SNR"
    )


def _calibration(campaign: Campaign) -> str:
    config, settings = campaign.config, campaign.inputs.calibration
    envelopes = inputs.envelopes(campaign.workspace, settings).values()
    if not envelopes:
        return "no calibration errors"
    held = any(e.band[0] > config.f_low_hz or e.band[1] < config.f_high_hz for e in envelopes)
    label = f"{config.calibration.label} on {settings.nodes} nodes"
    label += ", held constant beyond their band" * held
    if not all(e.at_nodes(settings.band, settings.nodes).within_training() for e in envelopes):
        label += "; their 2σ bands pass the 20% or 15° that bases are made for"
    return label


def _named(model: SourceModel) -> str:
    arguments = ", ".join(f"{key} {value}" for key, value in model.arguments.items())
    return model.approximant + f" ({arguments})" * bool(arguments)


def _question(campaign: Campaign) -> Iterator[Difference]:
    """The network and the waveforms."""
    config, physics = campaign.config, campaign.physics
    if set(config.detectors) != set(NETWORK):
        yield "Network", " ".join(NETWORK), " ".join(config.detectors), " ".join(config.detectors)
    usual = physics.family.approximant
    here = f"{_named(physics.injected)} injected"
    if not config.inference.enabled:
        yield "Inference", "bilby", "Not run", ""
    elif physics.analysed != physics.injected:
        here += f", {_named(physics.analysed)} assumed"
    if here != f"{usual} injected":
        yield "Waveform", usual, here, here
    if config.inference.enabled and config.inference.likelihood != "roq":
        yield "Likelihood", "ROQ", f"bilby's {config.inference.likelihood} one", ""
    if config.inference.prior_file:
        yield (
            "Prior",
            "The population's",
            f"From {config.inference.prior_file}",
            "a prior from a file",
        )


# By whether the population precesses: the differences, the upper frequency and dynesty's settings.
STUDIES = {False: (_rapid, 1024, Dynesty()), True: (_full, 4096, Dynesty(naccept=60, runs=1))}


def differences_of(campaign: Campaign) -> Iterator[Difference]:
    config, inference, family = campaign.config, campaign.config.inference, campaign.physics.family
    own, top, papers = STUDIES[campaign.physics.population.spins == "isotropic"]
    yield from own(campaign)
    yield from _question(campaign)
    if inference.enabled and inference.sampler == "chirpmark":
        reduced = inference.n_effective < Inference().n_effective
        size = f"{inference.n_effective} effective samples"
        here = f"chirpmark's importance sampler, {size}; maps from its weighted draws"
        yield "Sampler", "dynesty", here, size if reduced else ""
    if (config.f_low_hz, config.f_high_hz) != (20, top):
        band = f"{config.f_low_hz:g} to {config.f_high_hz:g} Hz"
        yield "Frequency band", f"20 to {top} Hz", band, band
    if inference.enabled and campaign.bases and campaign.validation_draws < family.validation_draws:
        draws, paper = f"{campaign.validation_draws:,}", f"{family.validation_draws:,} waveforms"
        paper = "Not stated" if family.name == "phenomxphm" else paper
        yield "Basis validation", paper, f"{draws} waveforms", f"bases validated on {draws} draws"
    changes = _changes(inference.dynesty, papers, ("checkpoint_s",))
    if changes and (inference.sampler == "dynesty" or inference.dynesty_events):
        runs = "1 run" if papers.runs == 1 else f"{papers.runs} runs"
        paper = f"500 live points, {papers.naccept} accepted, {runs}, 24 processes"
        yield "dynesty", paper, changes, f"dynesty with {changes}"
