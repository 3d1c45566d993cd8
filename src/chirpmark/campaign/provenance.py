"""How a campaign was run, and where that differs from the paper."""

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


def _changes(ours: Any, papers: Any, ignore: tuple[str, ...] = ()) -> str:
    values, defaults = ours.model_dump(mode="json"), papers.model_dump(mode="json")
    changed = [key for key in values if values[key] != defaults[key] and key not in ignore]
    return ", ".join(f"{key} {values[key]}" for key in changed)


def describe(campaign: Campaign) -> dict[str, Any]:
    config, inference = campaign.config, campaign.config.inference
    labels = [STRAIN[config.strain.source]]
    differences = []

    def differ(topic: str, paper: str, here: str, label: str = "") -> None:
        differences.append({"topic": topic, "paper": paper, "here": here})
        labels.extend([label] if label else [])

    differ("Search", "GstLAL", "chirpmark's matched filter around each injection, no veto on χ²")
    differ("PSD", "GstLAL's", f"Median Welch estimate, {config.strain.psd_segment_s} s segments")
    differ(
        "BAYESTAR",
        "Settings not stated",
        f"SNR series at {config.search.snr_series_rate_hz} Hz, its own distance prior and its 0.83 "
        "scaling of the SNR"
        if config.bayestar.enabled
        else "Not run",
    )
    if config.strain.source != "gwosc":
        differ("Noise", "O3 open data", STRAIN[config.strain.source].capitalize())
    if any(campaign.curve(name).model for name in config.detectors):
        differ("Reference curves", "O3", "lalsuite's models")
    if config.segments.source in ("simulated", "always"):
        differ("Observing segments", "O3a", config.segments.source.capitalize())
    if changes := _changes(config.population, Population()):
        other = _changes(
            config.population, Population(), ("count", "window_gps", "min_separation_s")
        )
        differ("Population", "1047 BNS", changes, "not the paper's population" if other else "")
    if (config.f_low_hz, config.f_high_hz) != (20, 1024):
        band = f"{config.f_low_hz:g} to {config.f_high_hz:g} Hz"
        differ("Frequency band", "20 to 1024 Hz", band, band)
    if changes := _changes(config.search, Search(), ("snr_series_rate_hz",)):
        differ("Search settings", "Thresholds 12 and 5.5", changes, "changed search settings")
    if inference.chirp_mass_fraction != Inference().chirp_mass_fraction:
        differ("Chirp-mass prior", "±0.5%", f"±{inference.chirp_mass_fraction:.2%}")
    if campaign.validation_draws < campaign.family.validation_draws:
        draws = f"{campaign.validation_draws:,}"
        paper = f"{campaign.family.validation_draws:,} waveforms"
        differ("Basis validation", paper, f"{draws} waveforms", f"bases validated on {draws} draws")
    if inference.sampler == "chirpmark":
        reduced = inference.n_effective < Inference().n_effective
        size = f"{inference.n_effective} effective samples"
        here = f"chirpmark's importance sampler, {size}; maps from its weighted draws"
        differ("Sampler", "dynesty", here, size if reduced else "")
    changes = _changes(inference.dynesty, Dynesty(), ("checkpoint_s",))
    if changes and (inference.sampler == "dynesty" or inference.dynesty_events):
        paper = "500 live points, 10 accepted, 2 runs, 24 processes"
        differ("dynesty", paper, changes, f"dynesty with {changes}")
    return {
        "name": config.name,
        "config": config.model_dump(mode="json"),
        "versions": {package: version(package) for package in PACKAGES},
        "labels": labels,
        "differences": differences,
        "checksums": inputs.checksums(campaign),
    }
