"""How a campaign was run."""

from importlib.metadata import version
from pathlib import Path
from typing import Any

from chirpmark.campaign import inputs, ledger, slices
from chirpmark.campaign.paper import STRAIN, differences_of
from chirpmark.campaign.plan import Campaign
from chirpmark.campaign.versions import METHODS
from chirpmark.runtime.files import sha256
from chirpmark.runtime.origin import origin
from chirpmark.sources.shared import independent

PACKAGES = (
    *("chirpmark", "bilby", "bilby_pipe", "dynesty", "ligo.skymap", "lalsuite", "numpy", "scipy"),
    *("numba", "snakemake"),
)


def identify(campaign: Campaign) -> dict[str, Any]:
    return {
        "name": campaign.config.name,
        "config": campaign.config.model_dump(mode="json"),
        "versions": {package: version(package) for package in PACKAGES},
        **origin(),
    }


def _checksums(campaign: Campaign) -> dict[str, str]:
    files = {".".join(k): v for k, v in inputs.files(campaign.workspace, campaign.inputs).items()}
    if campaign.config.population.file:
        files["population.file"] = Path(campaign.config.population.file)
    config = campaign.config
    own = {
        "population.prior": config.population.prior,
        "inference.prior_file": config.inference.prior_file,
    }
    own |= {f"sites.{name}": file for name, file in config.sites.items()}
    files |= {key: Path(file) for key, file in own.items() if file}
    sums = {key: sha256(path) for key, path in files.items() if path.exists()}
    searches = (ledger.read(campaign.event(injection), "search") for injection in campaign.ids)
    # More than one means that the bank changed during the campaign.
    if banks := {each.get("bank", "unrecorded") for each in searches if each and "trigger" in each}:
        sums["bank"] = " ".join(sorted(banks))
    return sums


def _of_forecast(campaign: Campaign) -> dict[str, Any]:
    labels = ["simulated triggers", f"threshold {campaign.config.search.network_snr:g}"]
    return {
        **identify(campaign),
        "labels": labels + slices.label(len(campaign.ids), campaign.count),
        "differences": [],
        "checksums": _checksums(campaign),
        "method_versions": METHODS,
        "population_size": campaign.count,
    }


def describe(campaign: Campaign) -> dict[str, Any]:
    if campaign.config.search.simulated:
        return _of_forecast(campaign)
    differences = list(differences_of(campaign))
    labels = [STRAIN[campaign.config.strain.source], *(label for *_, label in differences if label)]
    envelopes = inputs.envelopes(campaign.workspace, campaign.inputs.calibration)
    return {
        **identify(campaign),
        "labels": labels + slices.label(len(campaign.ids), campaign.count),
        "differences": [
            {"topic": topic, "paper": paper, "here": here} for topic, paper, here, _ in differences
        ],
        "checksums": _checksums(campaign),
        "method_versions": METHODS,
        "calibration": {name: envelope.rows.tolist() for name, envelope in envelopes.items()},
        "independent_parameters": independent(campaign.score.ranked),
        "population_size": campaign.count,
    }
