"""Made-up tables of a campaign, with their summary and their report."""

import re

import numpy as np
import pandas as pd

from chirpmark.report.page import write_report
from chirpmark.runtime.files import write_json
from chirpmark.statistics.summary import summarize
from chirpmark.statistics.tables import Tables

AWKWARD = '</script><b id="bold">$\\notmath{$ "quoted"\ttab\nline & {{ 7 * 7 }}'
PROVENANCE = {
    "name": "synthetic",
    "config": {"name": "synthetic", "seed": 1, "search": {"network_snr": 12}},
    "versions": {"bilby": "2.8.2"},
    "labels": ["simulated Gaussian noise", "reduced dynesty settings"],
    "differences": [{"topic": "Noise", "paper": "O3 strain", "here": "Gaussian"}],
    "checksums": {"asd.txt": "ab" * 32},
}


def synthetic(n, reason="None"):
    """Tables in which, of every ten injections, six are found and one fails."""
    rng, ids = np.random.default_rng(n), np.arange(n)
    status = np.array(["found"] * 6 + ["missed", "missed", "no_data", "failed"])[ids % 10]
    n_detectors = np.array([3, 3, 3, 4, 2, 2, 3, 2, 0, 3])[ids % 10]
    chirp_mass, snr = rng.uniform(0.9, 2.6, n), 12 * rng.uniform(size=n) ** (-1 / 3)
    injections = pd.DataFrame(
        {
            "id": ids,
            "chirp_mass": chirp_mass,
            "luminosity_distance": 1800 * chirp_mass / snr * rng.uniform(0.4, 1, n),
            "ra": 1.0,
            "dec": 0.5,
            "detectors": [",".join(["H1", "L1", "V1", "K1"][:k]) for k in n_detectors],
            "status": status,
            "reason": np.where(status == "failed", reason, ""),
            "optimal_snr": snr,
            "network_snr": np.where(status == "found", snr + rng.normal(size=n), np.nan),
            "second_snr": snr / 2,
            "template_chirp_mass": chirp_mass,
            "excluded": ids % 50 == 1,
            "log": np.where(status == "failed", "logs/search.log", ""),
        }
    )
    found = injections.assign(n_detectors=n_detectors).query("status == 'found'")
    found, k = found[["id", "n_detectors", "excluded"]], len(found)
    area = rng.lognormal(3, 1.5, k) * np.where(found["n_detectors"] == 2, 6, 1)
    maps = [
        found.assign(
            searched_area_deg2=area * factor,
            searched_volume_mpc3=1000 * area * factor**2,
            searched_prob=rng.uniform(size=k),
            searched_prob_vol=rng.uniform(size=k),
        )
        for factor in (rng.lognormal(0.2, 0.5, k), 1)
    ]
    slow = found["id"] % 4 == 0
    localizations = pd.concat(
        [
            maps[0].assign(method="bayestar", sampler="bayestar"),
            maps[1].assign(
                method="bilby",
                sampler=np.where(slow, "dynesty", "chirpmark"),
                sampling_s=np.where(slow, 900, 20) * rng.lognormal(0, 0.3, k),
                converged=found["id"] != 2,
            ),
        ]
    )
    levels = {name: rng.uniform(size=k) for name in ("chirp_mass", "ra", "dec")}
    stages = {"stage": ["search", "bilby"], "jobs": [2, k], "cpu_s": [1800, 5400]}
    return {
        "injections": injections,
        "localizations": localizations,
        "credible_levels": found[["id", "excluded"]].assign(**levels),
        "stages": pd.DataFrame(stages).assign(max_rss_mb=[512, None]),
    }


def publish(folder, frames, provenance=PROVENANCE, draws=50):
    """Write the tables and their summary, and return the summary."""
    (folder / "tables").mkdir(parents=True, exist_ok=True)
    for name, frame in frames.items():
        frame.to_csv(folder / "tables" / f"{name}.tsv", sep="\t", index=False)
    summary = summarize(Tables.read(folder), provenance, draws)
    write_json(folder / "summary.json", summary)
    return summary


def report(folder):
    write_report(folder)
    return (folder / "report.html").read_text(encoding="utf-8")


def words_of(page):
    return " ".join(re.sub("<[^>]+>", " ", page.partition("<body>")[2]).split())
