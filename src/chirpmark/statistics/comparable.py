"""Which of the paper's numbers a campaign's can stand beside."""

from collections.abc import Mapping
from typing import Any

from chirpmark.statistics.stored import was_searched

# A campaign with one of these labels answers another question than the paper's.
OTHER_QUESTION = ("not the paper's population", "changed search settings", "zero noise")
FULL_CAMPAIGNS = {"phenompv2-nrtidalv2": "full_bns", "phenomxphm": "full_bbh"}


def published(summary: Mapping[str, Any]) -> dict[str, Any]:
    """Those of the paper's campaign with the same population, network and band: often none."""
    config, paper = summary["config"], summary["paper"]
    if (
        set(summary["labels"]) & set(OTHER_QUESTION)
        or set(config.get("detectors", ["H1", "L1", "V1"])) != {"H1", "L1", "V1"}
        or config.get("f_low_hz", 20) != 20
    ):
        return {}
    family = config.get("roq", {}).get("family", "phenomd-lowspin")
    if was_searched(config):
        keys = ("counts", "medians", "ks_with_excluded", "sampling_minutes")
        return {key: paper[key] for key in keys if family == "phenomd-lowspin"}
    full = FULL_CAMPAIGNS.get(family)
    return {key: paper[key][full] for key in ("combined_pvalue", "median_snr") if full}
