"""How a campaign was run, and where that differs from the paper."""

from collections.abc import Iterator
from importlib.metadata import version
from typing import Any

from chirpmark.campaign import inputs
from chirpmark.campaign.plan import Campaign
from chirpmark.config.schema import Dynesty, Inference, Population, Search

PACKAGES = (
    *("chirpmark", "bilby", "bilby_pipe", "dynesty", "ligo.skymap", "lalsuite", "numpy", "scipy"),
    *("numba", "snakemake"),
)
STRAIN = {
    "gaussian": "simulated Gaussian noise",
    "zero": "zero noise",
    "local": "strain from local files",
    "gwosc": "GWOSC strain",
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


def _searched(campaign: Campaign) -> Iterator[Difference]:
    """From the paper's campaign of rapid localization."""
    config, inference = campaign.config, campaign.config.inference
    yield "Search", "GstLAL", "chirpmark's matched filter around each injection, no veto on χ²", ""
    psd = f"Median Welch estimate, {config.strain.psd_segment_s} s segments"
    yield "PSD", "GstLAL's", psd if config.strain.psd == "estimate" else "The reference curves", ""
    bayestar = (
        f"ligo.skymap {version('ligo.skymap')}, SNR series at {config.search.snr_series_rate_hz} "
        "Hz, its own distance prior and its 0.83 scaling of the SNR"
    )
    yield "BAYESTAR", "Settings not stated", bayestar if config.bayestar.enabled else "Not run", ""
    if config.strain.source != "gwosc":
        yield "Noise", "O3 open data", STRAIN[config.strain.source].capitalize(), ""
    if any(campaign.curve(name).model for name in config.detectors):
        yield "Reference curves", "O3", "lalsuite's models", ""
    if config.segments.source in ("simulated", "always"):
        yield "Observing segments", "O3a", config.segments.source.capitalize(), ""
    if changes := _changes(config.population, Population()):
        other = _changes(
            config.population, Population(), ("count", "window_gps", "min_separation_s")
        )
        count = config.population.count
        label = f"{count} injections, not the paper's 1047" if count != Population().count else ""
        yield "Population", "1047 BNS", changes, "not the paper's population" if other else label
    if changes := _changes(config.search, Search(), ("snr_series_rate_hz",)):
        yield "Search settings", "Thresholds 12 and 5.5", changes, "changed search settings"
    if inference.chirp_mass_fraction != Inference().chirp_mass_fraction:
        yield "Chirp-mass prior", "±0.5%", f"±{inference.chirp_mass_fraction:.2%}", ""
    if inference.sampler == "chirpmark":
        reduced = inference.n_effective < Inference().n_effective
        size = f"{inference.n_effective} effective samples"
        here = f"chirpmark's importance sampler, {size}; maps from its weighted draws"
        yield "Sampler", "dynesty", here, size if reduced else ""


def _precessing(campaign: Campaign) -> Iterator[Difference]:
    """From the paper's full BNS and BBH campaigns."""
    config, calibration = campaign.config, campaign.config.calibration
    binaries, (near, far) = campaign.binaries, config.population.distance_mpc
    ranges = (*binaries.chirp_mass, binaries.min_mass_ratio, binaries.max_spin, binaries.max_lambda)
    here = POPULATION.format(*ranges, near, far)
    if cut := config.population.min_network_snr:
        here += f", network SNR above {cut:g}"
    if here != (paper := FULL_POPULATIONS.get(campaign.family.name, "None with this family")):
        yield "Population", paper, here, "not the paper's population"
    curves = ", ".join(campaign.curve(name).model or "a file" for name in config.detectors)
    yield "Noise curves", "Design sensitivity, curves not named", curves, ""
    if config.strain.psd != "reference":
        yield "PSD", "That of the noise", "Median Welch estimate", "estimated PSDs"
    label = "no calibration errors"
    if envelopes := inputs.envelopes(campaign).values():
        held = any(e.band[0] > config.f_low_hz or e.band[1] < config.f_high_hz for e in envelopes)
        label = f"{calibration.label} on {calibration.nodes} nodes"
        label += ", held constant beyond their band" * held
        if not all(each.within_training() for each in inputs.node_envelopes(campaign).values()):
            label += "; their 2σ bands pass the 20% or 15° that bases are made for"
    yield "Calibration", "The envelopes of GPS 1244415456, on 10 nodes", label, label


def _differences(campaign: Campaign) -> Iterator[Difference]:
    config, inference, family = campaign.config, campaign.config.inference, campaign.family
    yield from (_precessing if family.precessing else _searched)(campaign)
    top = 4096 if family.precessing else 1024
    if (config.f_low_hz, config.f_high_hz) != (20, top):
        band = f"{config.f_low_hz:g} to {config.f_high_hz:g} Hz"
        yield "Frequency band", f"20 to {top} Hz", band, band
    if campaign.validation_draws < family.validation_draws:
        draws, paper = f"{campaign.validation_draws:,}", f"{family.validation_draws:,} waveforms"
        paper = "Not stated" if family.model == "general" else paper
        yield "Basis validation", paper, f"{draws} waveforms", f"bases validated on {draws} draws"
    papers = Dynesty(naccept=60, runs=1) if family.precessing else Dynesty()
    changes = _changes(inference.dynesty, papers, ("checkpoint_s",))
    if changes and (inference.sampler == "dynesty" or inference.dynesty_events):
        runs = "1 run" if papers.runs == 1 else f"{papers.runs} runs"
        paper = f"500 live points, {papers.naccept} accepted, {runs}, 24 processes"
        yield "dynesty", paper, changes, f"dynesty with {changes}"


def identify(campaign: Campaign) -> dict[str, Any]:
    return {
        "name": campaign.config.name,
        "config": campaign.config.model_dump(mode="json"),
        "versions": {package: version(package) for package in PACKAGES},
    }


def describe(campaign: Campaign) -> dict[str, Any]:
    differences = list(_differences(campaign))
    labels = [label for *_, label in differences if label]
    return {
        **identify(campaign),
        "labels": [STRAIN[campaign.config.strain.source], *labels],
        "differences": [
            {"topic": topic, "paper": paper, "here": here} for topic, paper, here, _ in differences
        ],
        "checksums": inputs.checksums(campaign),
        "calibration": {name: e.rows.tolist() for name, e in inputs.envelopes(campaign).items()},
    }
